"""How a column's numbers or dates are written, judged from its cells and the file around it."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import polars as pl

from rigid_engine.encoding.cells.dates import (
    DAY_AND_MONTH,
    SERIAL,
    guess_day_first,
    parse_date,
    parse_time,
)
from rigid_engine.encoding.cells.markers import Gaps
from rigid_engine.encoding.cells.numbers import any_number, guess_decimal, is_sign, parse_number
from rigid_engine.encoding.cells.parsing import Cells
from rigid_engine.encoding.notices import Notice
from rigid_engine.encoding.schemas import ColumnFormat, DecimalMark
from rigid_engine.names import quoted

_SAMPLE = 500
_TELLING_ROWS = 1000
_DIGIT = re.compile(r"\d")
_SHORT_DATE = re.compile(r"\s*([0-9]{2})[-/.][0-9]{2}[-/.]([0-9]{2})\b")
# No more different values than this may be labels, even if they look like numbers.
FEW = 10


@dataclass(frozen=True)
class Hints:
    """What the options settle, and what the rest of the file suggests where they do not."""

    decimal: DecimalMark | None = None
    day_first: bool | None = None
    likely_decimal: DecimalMark | None = None
    likely_day_first: bool | None = None
    is_european: bool = False


@dataclass
class Column:
    """A column's typed values. `limits` has the text of those gaps that were written as `<0.5`."""

    values: pl.Series
    format: ColumnFormat
    notices: list[Notice] = field(default_factory=list)
    limits: pl.Series | None = None

    def note(self, code: str, message: str) -> None:
        name = self.format.name
        self.notices.append(
            Notice(code=code, message=f"Column {quoted(name)} {message}", columns=[name])
        )


def guess_decimal_mark(
    column: Column, cells: Cells, hints: Hints, trained: DecimalMark | None = None
) -> None:
    """The option decides, or else the column's cells, the file's, or the training table's."""
    text = cells.written()
    marked = spread(text.filter(text.str.contains("[.,]"))) if len(text) else []
    if decimal := hints.decimal or guess_decimal(marked) or hints.likely_decimal:
        column.format.decimal = decimal
        return
    marked = [cell for cell in marked if any_number(cell)]
    has_commas = any("," in cell for cell in marked)
    decimal = trained or ("," if hints.is_european and has_commas else ".")
    column.format.decimal = decimal
    grouping = "," if decimal == "." else "."
    for cell in marked:
        number = parse_number(cell, decimal)
        if number and (grouping in cell or (hints.is_european and not trained)):
            column.note(
                "ambiguous_decimal",
                f"could have either decimal mark: {quoted(cell)} was read as {number.value:.10g}. "
                f"If that is wrong, set `decimal={grouping}`.",
            )
            return


def guess_unit(column: Column, cells: Cells) -> None:
    sample = spread(cells.written())
    numbers = [number for cell in sample if (number := any_number(cell))]
    units = Counter(number.unit for number in numbers if number.unit)
    if not units:
        return
    unit, n_with = units.most_common(1)[0]
    # "4WD" and "2WD" are labels; "70 kg", or many different "70kg", are numbers.
    is_measure = len(set(numbers)) > FEW or any(f" {unit}" in cell for cell in sample)
    if is_sign(unit) or (is_measure and n_with > len(numbers) / 2):
        column.format.unit = unit
        has_bare = len(numbers) > units.total() or cells.numbers.count()
        column.note(
            "unit_removed",
            f"has numbers in {unit}, which were read as written: 12 {unit} as 12. "
            + ("Some have no unit: check that they are on the same scale. " if has_bare else "")
            + "Give values on that scale when predicting.",
        )


def guess_date_format(
    column: Column, cells: Cells, hints: Hints, trained: bool | None = None
) -> bool:
    """Set the order of day and month. Says whether the column looks like dates or times."""
    format = column.format
    text = cells.as_text()
    gaps = Gaps(format)
    counts = Counter(spread(text.drop_nulls()))
    sample = [cell for cell in counts if cell not in gaps]
    moments = {
        cell: parse_date(cell, True) or parse_date(cell, False)
        for cell in filter(_DIGIT.search, sample)
    }
    n_dates = sum(counts[cell] for cell, moment in moments.items() if moment)
    n_times = sum(counts[cell] for cell in moments if parse_time(cell))
    format.time_only = n_times > n_dates
    if max(n_dates, n_times) <= sum(counts[cell] for cell in sample) / 2:
        return False

    parts = _days_and_months(text)
    if parts and not format.time_only:
        orders = (hints.day_first, guess_day_first(parts), hints.likely_day_first, trained)
        format.day_first = next((order for order in orders if order is not None), None)
        if format.day_first is None:
            format.day_first = hints.is_european or "." in parts[0]
            first, second = ("day", "month") if format.day_first else ("month", "day")
            other = "false" if format.day_first else "true"
            column.note(
                "ambiguous_dates",
                f"has dates whose day cannot be told from their month. They were read as {first} "
                f"then {second}. If that is wrong, set `day_first={other}`.",
            )
    if _year_may_be_first(sample):
        column.note(
            "ambiguous_dates",
            f"has dates such as {quoted(sample[0])}, read with the year last. If it comes first, "
            "write it with four digits.",
        )
    if serial := next(filter(SERIAL.fullmatch, sample), None):
        column.note(
            "serial_dates",
            f"has numbers that were read as a spreadsheet's dates, such as {quoted(serial)}. "
            f"If they are not, set `types={format.name}:numeric`.",
        )
    if len({moment.tzinfo is None for moment in moments.values() if moment}) > 1:
        column.note(
            "mixed_time_zones",
            "has times with a zone and times without. The latter were read as UTC.",
        )
    return True


def _year_may_be_first(sample: list[str]) -> bool:
    """Whether the last part of dates like 24-01-31 varies as a day does, more than the first."""
    matches = [match for cell in sample if (match := _SHORT_DATE.match(cell))]
    firsts, lasts = ({int(match[part]) for match in matches} for part in (1, 2))
    return len(lasts) > len(firsts) and max(lasts) <= 31


def likely_day_first(columns: Iterable[Cells]) -> bool | None:
    """The order of day and month that a table's first rows show, in any column."""
    heads = [cells.text.head(_TELLING_ROWS) for cells in columns if cells.text.dtype == pl.String]
    return guess_day_first(_days_and_months(pl.concat(heads))) if heads else None


def _days_and_months(text: pl.Series) -> list[str]:
    return text.str.extract(DAY_AND_MONTH).drop_nulls().unique().sort().to_list()


def spread(text: pl.Series) -> list[str]:
    """Some of the cells, from top to bottom."""
    return text.gather_every(len(text) // _SAMPLE + 1).to_list() if len(text) else []

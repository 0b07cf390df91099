"""The one path from a cell to its value, at upload and at prediction.

`parse_cell` defines it. The column functions take the commonest spellings in bulk, and hand
every other distinct text to it. Polars reads a name like `^a$` as a pattern, even on a lone
series, so the series here have no name.
"""

import json
import math
from dataclasses import dataclass
from datetime import date, datetime
from typing import Self

import numpy as np
import polars as pl

from rigid_engine.encoding.cells.dates import in_utc, parse_date, parse_time
from rigid_engine.encoding.cells.markers import USUAL, Gaps
from rigid_engine.encoding.cells.numbers import is_currency, parse_limit, parse_number
from rigid_engine.encoding.schemas import ColumnFormat
from rigid_engine.errors import EngineError
from rigid_engine.names import quoted, tidy, truth

Value = float | datetime | str

EXACT_INTEGERS = 2**53
LONGEST_UNREADABLE = 100
DTYPES: dict[str, pl.DataType] = {
    "numeric": pl.Float64(),
    "datetime": pl.Datetime("us"),
    "categorical": pl.String(),
    "text": pl.String(),
}
# Up to this many, looking at each level is quicker than a pattern that looks at every cell.
_FEW_LEVELS = 200
_ISO = r"^[12][0-9]{3}-[0-9]{2}-[0-9]{2}([T ][0-9]{2}:[0-5][0-9]:[0-5][0-9](\.[0-9]{1,6})?)?$"
# Words of printable ASCII that single spaces divide.
_TIDY = r"^[!-~]+( [!-~]+)*$"


class BadCell(EngineError):
    """A cell that its column's format cannot read. `row` counts from 0."""

    def __init__(self, row: int, column: str, value: str, reason: str) -> None:
        super().__init__(
            "invalid_value",
            f"Row {row + 1}, column {quoted(column)}: {quoted(value)} {reason}. "
            "Correct it, or leave it empty if it is missing.",
        )
        self.row, self.column, self.value, self.reason = row, column, value, reason

    def __reduce__(self) -> tuple[type[Self], tuple[int, str, str, str]]:  # type: ignore[override]
        return type(self), (self.row, self.column, self.value, self.reason)


@dataclass(frozen=True)
class Cells:
    """A column before it has a type. Each cell is in `text`, or in `numbers`, or blank.

    `numbers` holds the cells that are numbers whatever the decimal mark, as a workbook's are.
    Where `text` holds few different things it may have a smaller dtype than String.
    """

    text: pl.Series
    numbers: pl.Series

    @classmethod
    def of(cls, series: pl.Series) -> Self:
        """The cells of a series of any dtype."""
        series = _scalars(series.name, series.alias(""))
        blank = pl.Series([None]).new_from_index(0, len(series))
        dtype = series.dtype
        if isinstance(dtype, pl.Duration):
            return cls(blank, series.dt.total_microseconds() / 1e6)
        if dtype.is_numeric():
            numbers = series if dtype == pl.Float32 else series.cast(pl.Float64)
            if dtype.is_float():
                return cls(blank, numbers.fill_nan(None) if numbers.is_nan().any() else numbers)
            if not (np.abs(numbers.to_numpy()) >= EXACT_INTEGERS).any():
                return cls(blank, numbers)
        if isinstance(dtype, pl.Datetime):
            if dtype.time_zone:
                series = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
            series = series.dt.cast_time_unit("us")
        if isinstance(dtype, pl.Time):
            series = series.dt.to_string("%H:%M:%S%.f")
        return cls(series.cast(pl.String), blank)

    def __len__(self) -> int:
        return len(self.text)

    def filter(self, keep: pl.Series) -> Self:
        return type(self)(self.text.filter(keep), self.numbers.filter(keep))

    def gather(self, rows: list[int]) -> Self:
        return type(self)(self.text.gather(rows), self.numbers.gather(rows))

    def slice(self, offset: int, length: int | None = None) -> Self:
        return type(self)(self.text.slice(offset, length), self.numbers.slice(offset, length))

    def written(self) -> pl.Series:
        """The cells that are text, and no others."""
        return (self.text.drop_nulls() if self.text.count() else self.text.clear()).cast(pl.String)

    def as_text(self) -> pl.Series:
        text = self.text.cast(pl.String)
        if self.numbers.null_count() == len(self):
            return text
        return text.fill_null(self.numbers.cast(pl.Float64).cast(pl.String).str.strip_suffix(".0"))


def _scalars(name: str, column: pl.Series) -> pl.Series:
    """Lists and bytes as text."""
    if isinstance(column.dtype, pl.BaseExtension):
        column = column.ext.storage()
    if column.dtype.is_nested():
        texts = (
            None if item is None else json.dumps(item, default=str) for item in column.to_list()
        )
        return pl.Series(list(texts), dtype=pl.String)
    if column.dtype == pl.Binary:
        try:
            return column.cast(pl.String)
        except pl.exceptions.PolarsError:
            return column.bin.encode("hex")
    if column.dtype in (pl.Date, pl.Datetime):
        days = column.cast(pl.Date)
        if not days.is_between(date.min, date.max).all():
            raise EngineError(
                "invalid_value",
                f"Column {quoted(name)} has dates outside the years 1 to 9999. Correct them.",
            )
    return column


def parse_cell(text: str, format: ColumnFormat, row: int = 0) -> Value | None:
    """The value of one cell, or None for a gap. Raises `BadCell`."""
    if text in Gaps(format):
        return None
    value = _value(text, format)
    if value is None and format.type == "numeric" and format.decimal == ",":
        # A program that calls a model writes 1.5, however the training file was saved.
        value = _value(text, format.model_copy(update={"decimal": "."}))
    if value is None or (isinstance(value, float) and math.isinf(value)):
        if was_unreadable(text, format):
            return None
        raise BadCell(row, format.name, text, _reason(text, format))
    return None if format.sentinels and value in gap_numbers(format) else value


def was_unreadable(text: str, format: ColumnFormat) -> bool:
    """Whether training met this cell, or a limit like it, and read it as a gap."""
    if format.censored and parse_limit(text, format.decimal):
        return True
    return text.strip()[:LONGEST_UNREADABLE] in format.unreadable


def gap_numbers(format: ColumnFormat, *, is_single: bool = False) -> list[float]:
    """The sentinels, and what single precision makes of them: -999.9 becomes -999.900024.

    99999999 becomes 100000000, which may be a real value unless the column `is_single`.
    """
    with np.errstate(over="ignore"):
        rounded = np.array(format.sentinels, np.float32).tolist()
    return format.sentinels + [
        number
        for number in rounded
        if math.isfinite(number) and (is_single or number % 1 or abs(number) > EXACT_INTEGERS)
    ]


def parse_cells(cells: pl.Series | Cells, format: ColumnFormat) -> pl.Series:
    """The values of a column of any dtype, with null for a gap. Raises `BadCell`."""
    name = "" if isinstance(cells, Cells) else cells.name
    cells = cells if isinstance(cells, Cells) else Cells.of(cells)
    values, unread = convert(cells, format)
    if len(unread):
        texts = cells.as_text().gather(unread)
        again = [parse_cell(text, format, row) for row, text in zip(unread, texts, strict=True)]
        values = values.scatter(unread, pl.Series(again, dtype=values.dtype))
    return values.alias(name)


def convert(cells: Cells, format: ColumnFormat) -> tuple[pl.Series, pl.Series]:
    """A column's values, and the rows that are null there though they are not gaps."""
    numeric = format.type == "numeric"
    text = cells.text if numeric else cells.as_text()
    values = cells.numbers.cast(pl.Float64) if numeric else None
    unread = pl.Series(dtype=pl.get_index_type())
    if values is None or text.null_count() < len(text):
        written, unread = _convert_text(text, format)
        values = written if values is None else values.fill_null(written)
    if numeric:
        infinite = values.is_infinite()
        if infinite.any():
            unread = pl.concat([unread, infinite.arg_true()]).sort()
            values = values.set(infinite.fill_null(False), None)
        if format.sentinels:
            gaps = gap_numbers(format, is_single=cells.numbers.dtype == pl.Float32)
            values = values.set(values.is_in(gaps).fill_null(False), None)
    return values, unread


def _convert_text(text: pl.Series, format: ColumnFormat) -> tuple[pl.Series, pl.Series]:
    text = text.cast(pl.String)
    if format.type == "categorical" and _are_levels_as_written(text, format):
        return text, pl.Series(dtype=pl.get_index_type())
    values = _in_bulk(text, format)
    rows = (values.is_null() & text.is_not_null()).arg_true()
    if rows.is_empty():
        return values, rows
    rest = text.gather(rows)
    distinct = rest.unique()
    gaps = Gaps(format)
    parsed = [None if cell in gaps else _value(cell, format) for cell in distinct]
    bad = [
        cell
        for cell, value in zip(distinct, parsed, strict=True)
        if value is None and cell not in gaps
    ]
    found = pl.Series(parsed, dtype=values.dtype)
    if found.null_count() < len(found):
        values = values.fill_null(text.replace_strict(distinct, found, default=None))
    return values, rows.filter(rest.is_in(bad))


def _are_levels_as_written(text: pl.Series, format: ColumnFormat) -> bool:
    """Whether there are only a few different cells, and each is its own value."""
    distinct, gaps = text.unique(), Gaps(format)
    return len(distinct) <= _FEW_LEVELS and all(
        cell is None or (cell not in gaps and cell == _value(cell, format))
        for cell in distinct.to_list()
    )


def _in_bulk(text: pl.Series, format: ColumnFormat) -> pl.Series:
    """The values of the plainest cells, and null for the rest."""
    if format.type == "numeric":
        if format.decimal == ",":
            text = text.str.replace(".", "?", literal=True).str.replace(",", ".", literal=True)
        return text.cast(pl.Float64, strict=False).fill_nan(None)
    if format.missing_values or format.time_only or format.yes_no:
        return pl.repeat(None, len(text), dtype=DTYPES[format.type], eager=True).alias("")
    if format.type != "datetime":
        is_plain = text.str.contains(_TIDY) & ~text.is_in(USUAL)
        return text.set(~is_plain.fill_null(True), None)
    iso = text.set(~text.str.contains(_ISO).fill_null(True), None)
    moments = iso.str.to_datetime("%Y-%m-%d", time_unit="us", strict=False)
    for spelling in ("%Y-%m-%d %H:%M:%S%.f", "%Y-%m-%dT%H:%M:%S%.f"):
        if moments.count() < iso.count():
            moments = moments.fill_null(iso.str.to_datetime(spelling, time_unit="us", strict=False))
    return moments


def _value(text: str, format: ColumnFormat) -> Value | None:
    if format.type == "numeric":
        if format.yes_no and (meaning := truth(text)) is not None:
            return float(meaning)
        number = parse_number(text, format.decimal)
        if number is None and format.labels:
            codes = (code for code, label in format.labels.items() if label == tidy(text))
            number = parse_number(next(codes, ""), ".")
        return number.value if number and _unit_fits(number.unit, format) else None
    if format.type == "datetime":
        moment = parse_time(text) if format.time_only else parse_date(text, format.day_first)
        return in_utc(moment) if moment else None
    return tidy(text)


def _unit_fits(unit: str | None, format: ColumnFormat) -> bool:
    if unit is None:
        return True
    return is_currency(unit) if format.unit is None else unit.lower() == format.unit.lower()


def _reason(text: str, format: ColumnFormat) -> str:
    if format.type == "numeric":
        if _value(text, format) is not None:
            return "is not a finite number"
        return f"is not a number in {format.unit}" if format.unit else "is not a number"
    if format.time_only:
        return "is not a time of day such as 18:30"
    if format.day_first is None and parse_date(text, day_first=True):
        return "could have the day or the month first; write it like 2024-01-31"
    return "is not a date such as 2024-01-31"

"""What type a column is."""

import re
from collections import Counter

import polars as pl

from rigid_engine.encoding.cells.dates import parse_date
from rigid_engine.encoding.cells.markers import Gaps
from rigid_engine.encoding.cells.numbers import any_number, parse_limit
from rigid_engine.encoding.cells.parsing import EXACT_INTEGERS, LONGEST_UNREADABLE, Cells, convert
from rigid_engine.encoding.columns.guesses import (
    FEW,
    Column,
    Hints,
    guess_date_format,
    guess_decimal_mark,
    guess_unit,
    spread,
)
from rigid_engine.encoding.columns.ids import names_a_postcode
from rigid_engine.encoding.columns.labels import read_levels, seldom_repeat
from rigid_engine.encoding.columns.strays import SLIP_SHARE, are_few, cited
from rigid_engine.encoding.pooling import MOST_LEVELS
from rigid_engine.encoding.schemas import ColumnFormat, ColumnType
from rigid_engine.errors import EngineError
from rigid_engine.names import counted, quoted

_MOST_REMEMBERED = 200
_POSTCODE = re.compile(r"[0-9]{3,7}")
_DATE_NAME = re.compile(r"(?i:(?<![a-z])(date|day|datum)(?![a-z]))|[a-z]Date")


def infer_column(cells: Cells, base: ColumnFormat, kind: ColumnType | None, hints: Hints) -> Column:
    """Read a column as `kind`, or as what fits it. `base` has its name and its markers."""
    doubt = None
    if kind == "numeric" or (kind is None and not _are_numeric_dates(cells, base.name)):
        sample = _sample(cells, base)
        doubt = None if kind else _codes(cells, sample) or _postcodes(cells, base.name)
        n_numbers = sum(
            n for text, n in sample.items() if any_number(text) or parse_limit(text, ".")
        )
        if not doubt and (kind or cells.numbers.count() or n_numbers >= sample.total() / 3):
            column = Column(cells.numbers, base.model_copy(update={"type": "numeric"}))
            guess_decimal_mark(column, cells, hints)
            guess_unit(column, cells)
            doubt = _fill(column, cells, is_forced=kind is not None)
            if doubt is None:
                return column
    if kind in (None, "datetime") and not doubt:
        column = Column(cells.numbers, base.model_copy(update={"type": "datetime"}))
        if guess_date_format(column, cells, hints) or kind:
            doubt = _fill(column, cells, is_forced=kind is not None)
            if doubt is None:
                return column

    column = read_levels(cells, base, kind)
    if doubt:
        column.note("read_as_labels", f"was read as {column.format.type}: {doubt}")
    return column


def declared_type(series: pl.Series) -> ColumnType | None:
    """The type that a series' dtype insists on: a category is one, even of numbers."""
    return "categorical" if series.dtype in (pl.Categorical, pl.Enum) else None


def declared_order(series: pl.Series) -> list[str]:
    return series.dtype.categories.to_list() if isinstance(series.dtype, pl.Enum) else []


def _sample(cells: Cells, base: ColumnFormat) -> Counter[str]:
    """Some of the texts that are not gaps, with how often each was met."""
    if not cells.text.count():
        return Counter()
    gaps = Gaps(base.model_copy(update={"type": "numeric"}))

    def counted_texts(text: pl.Series) -> Counter[str]:
        return Counter({cell: n for cell, n in Counter(spread(text)).items() if cell not in gaps})

    text = cells.written()
    return counted_texts(text) or counted_texts(text.unique(maintain_order=True))


def _are_numeric_dates(cells: Cells, name: str) -> bool:
    """20240131 and 45322 are dates only under a name that says so."""
    if not _DATE_NAME.search(name):
        return False
    numbers = [cell.strip() for cell in spread(cells.as_text().drop_nulls()) if any_number(cell)]
    return bool(numbers) and all(parse_date(cell, None) for cell in numbers)


def _codes(cells: Cells, sample: Counter[str]) -> str | None:
    """Why a column of digits is not one of numbers, if it is not."""
    if not sample or not all(cell.strip().removeprefix("-").isdecimal() for cell in sample):
        return None
    text = cells.written().str.strip_chars()
    padded = text.filter(text.str.contains(r"^0+[1-9][0-9]*$") & (text.str.len_bytes() > 2))
    long = text.filter(text.str.contains(r"^-?[0-9]{16,}$"))
    long = long.filter(long.cast(pl.Float64).abs() >= EXACT_INTEGERS)
    is_even = text.filter(text.str.contains("^[0-9]+$")).str.len_bytes().n_unique() == 1
    if len(padded) > (0 if is_even else SLIP_SHARE * len(text)):
        cause = f"{quoted(padded[0])} has a leading zero, as codes do"
    elif len(long) > len(text) / 2:
        cause = f"{quoted(long[0])} has more digits than a number can keep"
    else:
        return None
    return f"{cause}. If they are quantities, give its type as numeric in `types`."


def _postcodes(cells: Cells, name: str) -> str | None:
    """Why a column is one of postcodes, if it is: its name says so, and its cells look so."""
    if not names_a_postcode(name):
        return None
    text = cells.as_text().drop_nulls()
    if seldom_repeat(text) or text.n_unique() > MOST_LEVELS:
        return None  # As labels they could be no feature at all.
    numbers = [cell.strip() for cell in spread(text) if any_number(cell)]
    if not numbers or not all(_POSTCODE.fullmatch(cell) for cell in numbers):
        return None
    return (
        f"{quoted(numbers[0])} looks like a postcode, whose size means nothing. If they are "
        "quantities, give its type as numeric in `types`."
    )


def _fill(column: Column, cells: Cells, *, is_forced: bool) -> str | None:
    """Convert the cells. If too many do not fit, say why; the reason is empty if most do not."""
    format = column.format
    column.values, unread = convert(cells, format)
    if unread.is_empty():
        return None
    text = cells.as_text()
    strays, examples = text.gather(unread), cited(text, unread)
    n_read = column.values.count()
    noun = "finite number" if format.type == "numeric" else "date"
    if is_forced and not n_read:
        raise EngineError(
            "wrong_type",
            f"Column {quoted(format.name)} cannot be {format.type}: no cell is a {noun} "
            f"({examples}). Change `types`, or set `decimal` or `day_first`.",
        )
    limits = []
    # Beside only a few different numbers, ">3" is a level like the others.
    if format.type == "numeric" and (is_forced or column.values.drop_nulls().n_unique() > FEW):
        limits = [cell for cell in strays.unique() if parse_limit(cell, format.decimal)]
    others = strays.filter(~strays.is_in(limits))
    odd = others.filter(~others.str.contains(r"(?i)^\s*[-+]?inf(inity)?\s*$"))
    if not is_forced and not are_few(odd, column.values):
        if n_read < len(odd) / 2:
            return ""
        return (
            f"{len(strays):,} of its cells are not {noun}s ({examples}). Correct them or add them "
            f"to `missing_values`, or give its type as {format.type} in `types`."
        )
    format.censored = bool(limits)
    _remember(format, others, len(cells))
    column.note(
        "unreadable_cells",
        f"has {counted(len(strays), 'cell')} with no {noun}, read as missing: {examples}. Correct "
        "the file, add them to `missing_values`, or give its type as categorical in `types`."
        + (" Completing the table fills each cell within its limit." if limits else ""),
    )
    return None


def _remember(format: ColumnFormat, strays: pl.Series, n_rows: int) -> None:
    """Keep the cells that were read as gaps, so that a model accepts what it was trained on."""
    distinct = strays.str.strip_chars().str.head(LONGEST_UNREADABLE).unique(maintain_order=True)
    format.unreadable = distinct.head(_MOST_REMEMBERED).to_list()
    if len(distinct) > _MOST_REMEMBERED:
        format.unreadable_share = len(strays) / n_rows

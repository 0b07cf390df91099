"""What type a column is."""

import re

import polars as pl

from rigid_engine.encoding.cells.dates import parse_date
from rigid_engine.encoding.cells.markers import Gaps
from rigid_engine.encoding.cells.numbers import any_number
from rigid_engine.encoding.cells.parsing import EXACT_INTEGERS, Cells, convert
from rigid_engine.encoding.columns.guesses import (
    FEW,
    Column,
    Hints,
    guess_date_format,
    guess_decimal_mark,
    guess_unit,
    spread,
)
from rigid_engine.encoding.columns.labels import read_levels
from rigid_engine.encoding.schemas import ColumnFormat, ColumnType
from rigid_engine.errors import EngineError
from rigid_engine.names import counted, quoted

# Up to this share of cells that do not fit are taken for slips, and the column keeps its type.
_SLIP_SHARE = 0.05
_DATE_NAME = re.compile(r"(?i:(?<![a-z])(date|day|datum)(?![a-z]))|[a-z]Date")


def infer_column(cells: Cells, base: ColumnFormat, kind: ColumnType | None, hints: Hints) -> Column:
    """Read a column as `kind`, or as what fits it. `base` has its name and its markers."""
    sample = _sample(cells, base)
    doubt = None
    if kind == "numeric" or (kind is None and not _are_numeric_dates(cells, base.name)):
        doubt = None if kind else _codes(cells, sample)
        n_numbers = sum(any_number(text) is not None for text in sample)
        if not doubt and (kind or cells.numbers.count() or n_numbers >= len(sample) / 3):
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


def _sample(cells: Cells, base: ColumnFormat) -> list[str]:
    """Some of the different texts that are not gaps."""
    if not cells.text.count():
        return []
    gaps = Gaps(base.model_copy(update={"type": "numeric"}))
    text = cells.text.drop_nulls().cast(pl.String)
    sample = [cell for cell in spread(text) if cell not in gaps]
    return sample or [cell for cell in spread(text.unique(maintain_order=True)) if cell not in gaps]


def _are_numeric_dates(cells: Cells, name: str) -> bool:
    """20240131 and 45322 are dates only under a name that says so."""
    if not _DATE_NAME.search(name):
        return False
    numbers = [cell.strip() for cell in spread(cells.as_text().drop_nulls()) if any_number(cell)]
    return bool(numbers) and all(parse_date(cell, None) for cell in numbers)


def _codes(cells: Cells, sample: list[str]) -> str | None:
    """Why a column of digits is not one of numbers, if it is not."""
    if not sample or not all(cell.strip().removeprefix("-").isdecimal() for cell in sample):
        return None
    text = cells.text.drop_nulls().cast(pl.String).str.strip_chars()
    padded = text.filter(text.str.contains(r"^0+[1-9][0-9]*$") & (text.str.len_bytes() > 2))
    long = text.filter(text.str.contains(r"^-?[0-9]{16,}$"))
    long = long.filter(long.cast(pl.Float64).abs() >= EXACT_INTEGERS)
    is_even = text.filter(text.str.contains("^[0-9]+$")).str.len_bytes().n_unique() == 1
    if len(padded) > (0 if is_even else _SLIP_SHARE * len(text)):
        cause = f"{quoted(padded[0])} has a leading zero, as codes do"
    elif len(long) > len(text) / 2:
        cause = f"{quoted(long[0])} has more digits than a number can keep"
    else:
        return None
    return f"{cause}. If they are quantities, give its type as numeric in `types`."


def _fill(column: Column, cells: Cells, *, is_forced: bool) -> str | None:
    """Convert the cells. If too many do not fit, say why; the reason is empty if most do not."""
    format = column.format
    column.values, unread = convert(cells, format)
    if unread.is_empty():
        return None
    strays = cells.as_text().gather(unread)
    n_read = column.values.count()
    noun = "finite number" if format.type == "numeric" else "date"
    examples = ", ".join(
        f"{quoted(text)} in row {row + 1}" for text, row in zip(strays[:3], unread[:3], strict=True)
    )
    if is_forced and not n_read:
        raise EngineError(
            "wrong_type",
            f"Column {quoted(format.name)} cannot be {format.type}: no cell is a {noun} "
            f"({examples}). Change `types`, or set `decimal` or `day_first`.",
        )
    n_odd = len(strays) - int(strays.str.contains(r"(?i)^\s*[-+]?inf(inity)?\s*$").sum())
    are_slips = n_odd <= max(_SLIP_SHARE * (n_read + n_odd), n_read > 2)
    are_markers = strays.n_unique() <= FEW / 2 and column.values.n_unique() > FEW
    if not (is_forced or are_slips) and n_read < n_odd / 2:
        return ""
    if not (is_forced or are_slips or are_markers):
        return (
            f"{len(strays):,} of its cells are not {noun}s ({examples}). Correct them or add them "
            f"to `missing_values`, or give its type as {format.type} in `types`."
        )
    column.note(
        "unreadable_cells",
        f"has {counted(len(strays), 'cell')} with no {noun}, read as missing: {examples}. Correct "
        "the file, add them to `missing_values`, or give its type as categorical in `types`.",
    )
    return None

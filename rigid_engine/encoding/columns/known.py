"""Reading a column that a model knows, from a file or a frame to predict for."""

import math

import polars as pl

from rigid_engine.encoding.cells.numbers import any_number, parse_limit
from rigid_engine.encoding.cells.parsing import BadCell, Cells, Value, convert, parse_cell
from rigid_engine.encoding.columns.guesses import (
    Column,
    Hints,
    guess_date_format,
    guess_decimal_mark,
)
from rigid_engine.encoding.columns.strays import are_few, cited
from rigid_engine.encoding.schemas import ColumnFormat
from rigid_engine.names import counted


def read_known(cells: Cells, trained: ColumnFormat, hints: Hints) -> Column:
    """The training format holds, unless these cells or the hints say otherwise.

    Cells that do not fit are gaps, with a warning, if training had them too or if they are few
    enough for an upload. Otherwise the first raises `BadCell`.
    """
    column = Column(cells.text, trained.model_copy())
    if trained.type == "numeric":
        guess_decimal_mark(column, cells, hints, trained.decimal)
    elif trained.type == "datetime" and not trained.time_only:
        guess_date_format(column, cells, hints, trained.day_first)
        column.format.time_only = False
    column.values, unread = convert(cells, column.format)
    if len(unread):
        _settle(column, cells.as_text(), unread)
    return column


def _settle(column: Column, text: pl.Series, unread: pl.Series) -> None:
    """Give a second reading to the cells that the first left, and judge those that still fail."""
    format, strays = column.format, text.gather(unread)
    values: dict[str, Value | None] = {}
    refusals: dict[str, BadCell] = {}
    for row, cell in zip(unread, strays, strict=True):
        if cell not in values:
            try:
                values[cell] = parse_cell(cell, format, row)
            except BadCell as bad:
                if (number := any_number(cell)) and math.isinf(number.value):
                    raise
                values[cell], refusals[cell] = None, bad
    found = pl.Series([values[cell] for cell in strays], dtype=column.values.dtype)
    column.values = column.values.scatter(unread, found)

    new = strays.filter(strays.is_in(list(refusals)))
    is_as_in_training = len(new) <= math.ceil(format.unreadable_share * len(text))
    if not (is_as_in_training and column.values.count()) and not are_few(new, column.values):
        raise next(iter(refusals.values()))
    if len(gaps := unread.filter(found.is_null())):
        noun = "number" if format.type == "numeric" else "date"
        column.note(
            "unreadable_cells",
            f"has {counted(len(gaps), 'cell')} with no {noun}, read as missing: "
            f"{cited(text, gaps)}. If they have a value, correct them.",
        )
    if limits := [cell for cell in values if parse_limit(cell, format.decimal)]:
        column.limits = text.set(~text.is_in(limits).fill_null(False), None)

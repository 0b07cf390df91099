"""Cells that arrive as Python objects, from a workbook or from JSON."""

import json
from collections.abc import Sequence
from datetime import timedelta
from itertools import islice

import polars as pl

from app.tables.grid import Grid, Order
from app.tables.header import HEAD_ROWS, find_heading
from app.tables.schemas import Reading
from rigid_engine.encoding.cells.numbers import guess_decimal
from rigid_engine.encoding.cells.parsing import EXACT_INTEGERS, Cells

_SAMPLE_CELLS = 20_000


def grid_of_rows(rows: Sequence[Sequence[object]], reading: Reading, order: Order) -> Grid:
    """From rows among which the header is still to be found."""
    n_head = HEAD_ROWS + (order.options.skip_rows or 0)
    heading = find_heading([[_as_text(cell) for cell in row] for row in rows[:n_head]], order)
    body = rows[heading.start :]
    width = max(len(heading.names), *map(len, body), 0)
    order.limits.enforce_shape(len(body), width)
    columns = [[row[index] if index < len(row) else None for row in body] for index in range(width)]
    reading.header, reading.skip_rows = heading.has_names, heading.skip_rows
    grid = grid_of_columns(heading.names + [""] * (width - len(heading.names)), columns, reading)
    grid.notices = heading.notices
    return grid


def grid_of_columns(
    names: list[str], columns: Sequence[Sequence[object]], reading: Reading
) -> Grid:
    texts = (cell for column in columns for cell in column[:HEAD_ROWS] if isinstance(cell, str))
    decimal = guess_decimal(islice(texts, _SAMPLE_CELLS))
    return Grid(names, list(map(_cells, columns)), reading, decimal=decimal)


def _cells(column: Sequence[object]) -> Cells:
    numbers = [_as_number(cell) for cell in column]
    text = [
        (_as_text(cell) or None) if number is None else None
        for cell, number in zip(column, numbers, strict=True)
    ]
    return Cells(
        pl.Series(text, dtype=pl.String), pl.Series(numbers, dtype=pl.Float64).fill_nan(None)
    )


def _as_number(cell: object) -> float | None:
    if type(cell) is float or (type(cell) is int and abs(cell) < EXACT_INTEGERS):
        return float(cell)
    return cell.total_seconds() if isinstance(cell, timedelta) else None


def _as_text(cell: object) -> str:
    if cell is None or isinstance(cell, str):
        return cell or ""
    if isinstance(cell, bool | list | dict):
        return json.dumps(cell, ensure_ascii=False)
    number = _as_number(cell)
    return str(cell) if number is None else str(number).removesuffix(".0")

"""Columns as they travel.

Polars reads a name like `^a$` as a pattern, so they are a dict of series that have no names.
"""

from collections.abc import Iterable
from datetime import date

import polars as pl

from rigid_client._values import Cell, plain

Columns = dict[str, pl.Series]

_DRAW, _ROW = ".imp", ".id"  # the columns that lead mice's long form


def columns_of(frame: pl.DataFrame) -> Columns:
    return {column.name: column.alias("") for column in frame.get_columns()}


def draw_keys(draw: Columns) -> Columns:
    return {name: draw[name] for name in (_DRAW, _ROW)}


def draw_values(draw: Columns) -> Columns:
    return {name: column for name, column in draw.items() if name not in (_DRAW, _ROW)}


def from_objects(values: Iterable[object]) -> pl.Series:
    values = list(values)
    cells = list(map(cell_of, values))
    kinds = set(map(type, cells)) - {type(None)}
    if kinds == {str}:
        seen = [None if cell is None else value for value, cell in zip(values, cells, strict=True)]
        if set(map(type, seen)) <= {date, type(None)}:
            return pl.Series(seen)
    if kinds in ({bool}, {str}) or (kinds == {int} and _fit_int64(cells)):
        return pl.Series(cells)
    if kinds in (set(), {float}, {int, float}):
        return pl.Series(cells, dtype=pl.Float64, strict=False)
    return pl.Series([None if cell is None else str(cell) for cell in cells], dtype=pl.String)


def _fit_int64(cells: list[Cell]) -> bool:
    return all(abs(cell) < 2**63 for cell in cells if isinstance(cell, int))


def cell_of(value: object) -> Cell:
    try:
        return plain(value)
    except TypeError:  # A list or the like goes as its text.
        return str(value)

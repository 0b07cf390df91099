"""Parquet files."""

import json
from collections.abc import Iterator
from datetime import date
from typing import IO

import polars as pl

from app.errors import InvalidInput
from app.tables.grid import Grid, Order, damaged
from app.tables.limits import Limits
from app.tables.schemas import Reading
from rigid_engine.encoding.cells.parsing import Cells
from rigid_engine.names import quoted


def read_parquet(file: IO[bytes], order: Order) -> Grid:
    data = file.read()
    limits = order.limits
    try:
        # The footer gives the shape, so a small file of very many rows is never unpacked.
        scan = pl.scan_parquet(data)
        limits.enforce_shape(scan.select(pl.len()).collect().item(), len(scan.collect_schema()))
        frame = pl.read_parquet(data)
        flat = [
            pair
            for column in frame.iter_columns()
            for pair in _flattened(column.name, column.alias(""), limits)
        ]
        limits.enforce_shape(frame.height, len(flat))
        columns = [Cells.of(_scalars(name, column)) for name, column in flat]
    except (pl.exceptions.PolarsError, OSError, ValueError):
        raise damaged("Parquet") from None
    size = sum(int(cells.text.cast(pl.String).str.len_bytes().cast(int).sum()) for cells in columns)
    limits.enforce("max_table_bytes", size + sum(c.numbers.count() * 8 for c in columns))
    originals = [column for _, column in flat]
    return Grid([name for name, _ in flat], columns, Reading(format="parquet"), originals=originals)


def _flattened(
    name: str, column: pl.Series, limits: Limits, depth: int = 1
) -> Iterator[tuple[str, pl.Series]]:
    if not isinstance(column.dtype, pl.Struct):
        yield name, column
        return
    limits.enforce("max_json_depth", depth)
    for field in column.struct.unnest().iter_columns():
        yield from _flattened(f"{name}.{field.name}", field.alias(""), limits, depth + 1)


def _scalars(name: str, column: pl.Series) -> pl.Series:
    """Lists and bytes as text."""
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
            raise InvalidInput(
                "invalid_value",
                f"Column {quoted(name)} has dates outside the years 1 to 9999. Correct them.",
            )
    return column

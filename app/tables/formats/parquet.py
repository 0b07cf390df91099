"""Parquet files."""

from collections.abc import Iterator
from typing import IO

import polars as pl

from app.tables.grid import Grid, Order, damaged
from app.tables.limits import Limits
from app.tables.schemas import Reading
from rigid_engine.encoding.cells.parsing import Cells
from rigid_engine.errors import EngineError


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
        columns = [Cells.of(column.alias(name)) for name, column in flat]
    except EngineError:
        raise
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

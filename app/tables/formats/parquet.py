"""Parquet files."""

import os
from collections.abc import Iterator
from typing import IO

import polars as pl

from app.tables.formats.pandas_types import declarations, plain_column, unsupported_column
from app.tables.grid import Declared, Grid, Order, damaged
from app.tables.limits import Limits
from app.tables.schemas import Reading
from rigid_engine.encoding.cells.parsing import Cells
from rigid_engine.encoding.columns.inference import declared_order, declared_type
from rigid_engine.errors import EngineError
from rigid_engine.names import quoted

_MOST_DIGITS = 38  # Of a decimal, in Polars.


def read_parquet(file: IO[bytes], order: Order) -> Grid:
    data = file.read()
    limits = order.limits
    # Otherwise a zone that is only an offset, such as +05:30, makes Polars panic.
    os.environ["POLARS_IGNORE_TIMEZONE_PARSE_ERROR"] = "1"
    try:
        # The footer gives the shape, so a small file of very many rows is never unpacked.
        scan = pl.scan_parquet(data)
        limits.enforce_shape(scan.select(pl.len()).collect().item(), len(scan.collect_schema()))
        frame = _collect(scan)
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
    grid = Grid([name for name, _ in flat], columns, Reading(format="parquet"))
    grid.originals = [column for _, column in flat]
    noted = declarations(data, frame)
    grid.declared = [noted.get(name) or Declared() for name in grid.names]
    for declared, column in zip(grid.declared, grid.originals, strict=True):
        declared.kind = declared.kind or declared_type(column)
        declared.order = declared.order or declared_order(column)
    return grid


def _collect(scan: pl.LazyFrame) -> pl.DataFrame:
    """All the rows, or a refusal that names the column at fault."""
    schema = scan.collect_schema()
    for name, dtype in schema.items():
        if isinstance(dtype, pl.Decimal) and (dtype.precision or 0) > _MOST_DIGITS:
            raise unsupported_column(name, f"decimals of more than {_MOST_DIGITS} digits")
    try:
        return scan.collect()
    except pl.exceptions.PolarsError:
        for index, name in enumerate(schema):
            try:
                scan.select(pl.nth(index)).collect()
            except pl.exceptions.PolarsError:
                raise damaged("Parquet", f"column {quoted(name)} cannot be read") from None
        raise


def _flattened(
    name: str, column: pl.Series, limits: Limits, depth: int = 1
) -> Iterator[tuple[str, pl.Series]]:
    column = plain_column(name, column)
    if not isinstance(column.dtype, pl.Struct):
        yield name, column
        return
    limits.enforce("max_json_depth", depth)
    for field in column.struct.unnest().iter_columns():
        yield from _flattened(f"{name}.{field.name}", field.alias(""), limits, depth + 1)

"""Any frame as a Polars frame. pandas is never imported here, and pyarrow is not needed."""

import sys
from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from rigid_engine.encoding.frames.scalars import as_cell, as_level
from rigid_engine.errors import EngineError
from rigid_engine.names import quoted

_INT64 = range(-(2**63), 2**63)


def is_pandas(data: object, kind: str = "DataFrame") -> bool:
    return "pandas" in sys.modules and isinstance(data, getattr(sys.modules["pandas"], kind))


def is_frame(data: object) -> bool:
    return isinstance(data, pl.DataFrame | pl.LazyFrame) or is_pandas(data)


def as_numbers(frame: Any) -> Any:
    """The frame in a form that casts to floats, or None if some column holds other things."""
    if is_pandas(frame):
        others = [j for j, dtype in enumerate(frame.dtypes) if dtype.kind not in "biufc"]
        if not others:
            return frame
        # Numbers may hide in a column of objects.
        if not all(_is_number(_from_pandas(frame.iloc[:, j]).dtype) for j in others):
            return None
    table = to_polars(frame)
    return table.cast(pl.Float64) if all(map(_is_number, table.dtypes)) else None


def to_polars(frame: Any) -> pl.DataFrame:
    """The same cells, under names that are text. A pandas index is no column, and is dropped.

    A pandas category becomes a `Categorical`, or an `Enum` if it is ordered.
    """
    if is_pandas(frame):
        return named([_from_pandas(series) for _, series in frame.items()], frame.columns)
    frame = frame.collect() if isinstance(frame, pl.LazyFrame) else frame
    columns = [from_objects(series) if series.dtype == pl.Object else series for series in frame]
    return named(columns, frame.columns)


def to_series(values: Any) -> pl.Series:
    """One column, from a pandas or Polars series, an array or a list."""
    if is_pandas(values, "Series"):
        return _from_pandas(values)
    if isinstance(values, pl.Series) and values.dtype != pl.Object:
        return values.alias("")
    if isinstance(values, np.ndarray) and values.dtype.kind in "biufmM":
        return _from_array(values)
    return from_objects(values)


def named(columns: Sequence[pl.Series], names: Iterable[object]) -> pl.DataFrame:
    """A frame of these columns. Raises if two would have one name."""
    by_name: dict[str, pl.Series] = {}
    for name, column in zip(map(str, names), columns, strict=True):
        if name in by_name:
            raise EngineError(
                "duplicate_column", f"The frame has two columns named {quoted(name)}. Rename one."
            )
        by_name[name] = column
    return pl.DataFrame(by_name)


def from_objects(values: Iterable[Any]) -> pl.Series:
    """Values of any types as numbers, booleans or dates if they all are, and otherwise as text."""
    values = list(values)
    cells = [value if type(value) is str else as_cell(value) for value in values]
    seen = [None if cell is None else value for value, cell in zip(values, cells, strict=True)]
    if {type(value) for value in seen} - {type(None)} == {date}:
        return pl.Series(seen, dtype=pl.Date)
    types = {type(cell) for cell in cells if cell is not None}
    if types == {bool}:
        return pl.Series(cells, dtype=pl.Boolean)
    if types == {int} and all(cell is None or cell in _INT64 for cell in cells):
        return pl.Series(cells, dtype=pl.Int64)
    if types <= {int, float} and types != {int}:
        return pl.Series(cells, dtype=pl.Float64, strict=False)
    if types != {str}:
        cells = [None if cell is None else as_level(cell) for cell in cells]
    return pl.Series(cells, dtype=pl.String)


def _is_number(dtype: pl.DataType) -> bool:
    return dtype.is_numeric() or dtype in (pl.Boolean, pl.Null)


def _from_pandas(series: Any) -> pl.Series:
    dtype = series.dtype
    if isinstance(dtype, np.dtype) and dtype.kind != "O":
        return to_series(series.to_numpy())
    if dtype.name == "category":
        return _from_categories(series.cat)
    if getattr(dtype, "tz", None) is not None:
        return _from_array(series.dt.tz_convert(None).to_numpy()).dt.replace_time_zone("UTC")
    if dtype.kind in "biuf" and hasattr(dtype, "numpy_dtype"):  # Nullable, or backed by Arrow.
        values = _from_array(series.to_numpy(dtype.numpy_dtype, na_value=dtype.numpy_dtype.type(0)))
        return values.scatter(np.flatnonzero(series.isna()), None)
    try:
        if dtype.name in ("str", "string"):
            return pl.Series(series.to_numpy(object, na_value=None).tolist(), dtype=pl.String)
        return from_objects(series.to_numpy(object))
    except UnicodeError:
        raise EngineError(
            "invalid_value",
            f"Column {quoted(str(series.name))} has text that is not valid Unicode. Read its file "
            "again with the right encoding.",
        ) from None


def _from_categories(categories: Any) -> pl.Series:
    levels = list(map(as_level, categories.categories))
    dtype = pl.Enum(list(dict.fromkeys(levels))) if categories.ordered else pl.Categorical()
    # A gap's code is -1, which picks the last entry.
    return pl.Series([*levels, None], dtype=dtype).gather(categories.codes.to_numpy(np.int64))


def _from_array(values: Any) -> pl.Series:
    kind = values.dtype.kind
    if kind in "mM":
        values = values.astype(f"{kind}8[us]")
    elif kind == "f" and values.dtype != np.float32:
        values = values.astype(np.float64, copy=False)
    return pl.Series(values, nan_to_null=True)

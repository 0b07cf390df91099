"""Completed columns back into the caller's kind of frame, with its own dtypes where they fit."""

from collections.abc import Mapping
from typing import Any, Literal

import polars as pl

from rigid_engine.encoding.frames.conversion import is_pandas
from rigid_engine.encoding.frames.scalars import as_level
from rigid_engine.names import truth

FrameKind = Literal["pandas", "polars"]


def restore(
    original: Any, table: pl.DataFrame, completed: Mapping[str, pl.Series], kind: FrameKind
) -> Any:
    """A copy of the caller's data as a frame of `kind`, with the `completed` columns in place.

    `table` is `original` as Polars. Completed columns hold typed values: Float64, naive Datetime
    in UTC, Time or String. Those that the table lacks come last. A pandas index is kept.
    """
    before = {series.name: series.alias("") for series in table}
    after = {
        name: _like(before[name], values.alias("")) if name in before else values.alias("")
        for name, values in completed.items()
    }
    if kind == "polars":
        return pl.DataFrame(before | after)

    import pandas as pd

    if not is_pandas(original):
        return pd.DataFrame({name: _to_pandas(values) for name, values in (before | after).items()})
    frame = original.copy()
    positions = {name: j for j, name in enumerate(before)}
    for name, values in after.items():
        if name not in positions:
            frame[name] = _to_pandas(values)
        elif not values.equals(before[name], check_dtypes=True):
            own = original.iloc[:, positions[name]]
            frame.isetitem(positions[name], _completed(own, before[name], values))
    return frame


def _completed(own: Any, before: pl.Series, values: pl.Series) -> Any:
    """A pandas column's values. Its objects and nanoseconds would not survive Polars."""
    is_gap = before.is_null()
    only_gaps_changed = values.filter(~is_gap).equals(before.drop_nulls(), check_dtypes=True)
    if not only_gaps_changed or not (own.dtype == object or own.dtype.kind in "mM"):
        return _to_pandas(values, own)
    cells, fills = own.copy(), values.filter(is_gap)
    cells.iloc[is_gap.arg_true().to_numpy()] = (
        fills.to_list() if own.dtype == object else _to_pandas(fills, own)
    )
    return cells


def _like(before: pl.Series, values: pl.Series) -> pl.Series:
    """The values in the dtype of `before`, unless that would change one of them."""
    dtype = before.dtype
    if not values.count() and not before.count():
        return before
    if dtype == pl.Boolean and values.dtype == pl.String:
        meanings = {level: truth(level) for level in values.drop_nulls().unique()}
        if None not in meanings.values():
            return values.replace_strict(meanings, default=None, return_dtype=pl.Boolean)
    elif isinstance(dtype, pl.Datetime) and values.dtype == pl.Datetime:
        zoned = values.dt.replace_time_zone("UTC") if dtype.time_zone else values
        return before.fill_null(zoned.cast(dtype))
    elif dtype == pl.Duration and values.dtype.is_float():
        return before.fill_null((values * 1e6).round().cast(pl.Duration("us")).cast(dtype))
    elif dtype.is_float() and values.dtype.is_float():
        return values.cast(dtype)
    elif _may_hold(dtype, values.dtype):
        narrowed = values.cast(dtype, strict=False)
        if narrowed.cast(values.dtype).equals(values):
            return narrowed
    return values


def _may_hold(dtype: pl.DataType, typed: pl.DataType) -> bool:
    if typed == pl.String:
        return dtype.is_integer() or dtype in (pl.Categorical, pl.Enum)
    if typed == pl.Datetime:
        return dtype == pl.Date
    return typed.is_float() and (dtype.is_numeric() or dtype == pl.Boolean)


def _to_pandas(values: pl.Series, like: Any = None) -> Any:
    """An array for pandas. `like` is the caller's own series, whose dtype it takes if it can."""
    import pandas as pd

    dtype = None if like is None else like.dtype
    if values.dtype in (pl.Categorical, pl.Enum):
        return _to_categories(values, dtype)
    if values.dtype in (pl.Date, pl.Time):
        return values.to_list()
    if values.has_nulls() and (values.dtype.is_integer() or values.dtype == pl.Boolean):
        series = pd.Series(pd.array(values.to_list()))
    else:
        series = pd.Series(values.to_numpy(writable=True))
    if getattr(values.dtype, "time_zone", None):
        series = series.dt.tz_localize("UTC")
    if dtype is not None and dtype.kind == series.dtype.kind:
        is_labels = dtype.kind == "O" and not pd.api.types.is_string_dtype(dtype)
        series = series if is_labels else series.astype(dtype)
    elif pd.api.types.is_extension_array_dtype(dtype) and series.dtype.kind == "f":
        series = series.astype("Float64")
    return series.array


def _to_categories(values: pl.Series, dtype: Any) -> Any:
    import pandas as pd

    texts = values.cast(pl.String)
    if isinstance(dtype, pd.CategoricalDtype):
        labels = list(dtype.categories)
    else:
        labels = values.dtype.categories.to_list() if isinstance(values.dtype, pl.Enum) else []
    known = set(map(as_level, labels))
    labels += sorted(set(texts.drop_nulls().unique()) - known)
    positions = {as_level(label): code for code, label in enumerate(labels)}
    codes = [positions.get(text, -1) for text in texts]
    return pd.Categorical.from_codes(codes, labels, ordered=values.dtype == pl.Enum)

"""What one column holds: its counts and statistics."""

from datetime import datetime

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rigid_engine.encoding.columns.checks import check_column
from rigid_engine.encoding.columns.labels import level_counts
from rigid_engine.encoding.notices import Notice
from rigid_engine.encoding.schemas import ColumnFormat, ColumnProfile, LevelCount, Statistics

_BINS = 20
_LEVELS = 10
_SHOWN_CHARS = 200


def profile_column(
    table: pl.DataFrame, index: int, format: ColumnFormat, is_index: bool = False
) -> tuple[ColumnProfile, list[Notice]]:
    """The profile of one column of a typed table, and warnings if it would mislead a model."""
    series = table.to_series(index).alias("")
    values = series.drop_nulls() if series.has_nulls() else series
    ordered = np.sort(values.to_numpy()) if format.type == "numeric" else None
    column = _describe(values, ordered, format, series.null_count())
    return column, check_column(
        column, values, ordered, is_first=index == 0, table=table, is_index=is_index
    )


def _describe(
    values: pl.Series, ordered: NDArray[np.float64] | None, format: ColumnFormat, n_missing: int
) -> ColumnProfile:
    column = ColumnProfile(name=format.name, type=format.type, n_missing=n_missing, n_distinct=0)
    if values.is_empty():
        return column
    if ordered is not None:
        column.n_distinct = int(np.count_nonzero(ordered[1:] != ordered[:-1])) + 1
        column.statistics = _statistics(ordered)
    elif format.type == "categorical":
        counts = level_counts(values)
        column.n_distinct = len(counts)
        column.levels = [
            LevelCount(level=level[:_SHOWN_CHARS], count=count) for level, count in counts[:_LEVELS]
        ]
    else:
        column.n_distinct = values.n_unique()
        if format.type == "datetime":
            column.earliest, column.latest = (
                str(shown(end)) for end in (values.min(), values.max())
            )
    return column


def _statistics(ordered: NDArray[np.float64]) -> Statistics:
    low, high = float(ordered[0]), float(ordered[-1])

    def quantile(share: float) -> float:
        below, part = divmod(share * (len(ordered) - 1), 1)
        pair = ordered[int(below) : int(below) + 2]
        return float(pair[0] if pair[0] == pair[-1] else pair[0] * (1 - part) + pair[-1] * part)

    # Scaled by a power of two, which is exact, so that no square overflows.
    scale = 2.0 ** (int(np.frexp(max(abs(low), abs(high)))[1]) - 1)
    scaled = ordered / scale
    edges = np.linspace(scaled[0], scaled[-1], _BINS + 1)[1:-1]
    spread = float(scaled.std(ddof=1)) if low < high else 0.0
    return Statistics(
        min=low,
        q1=quantile(0.25),
        median=quantile(0.5),
        q3=quantile(0.75),
        max=high,
        mean=min(max(float(scaled.mean()) * scale, low), high),
        std=min(spread * scale, float(np.finfo(float).max)),
        histogram=np.diff(np.searchsorted(scaled, edges), prepend=0, append=len(scaled)).tolist(),
    )


def shown(cell: object) -> float | str | None:
    """A typed cell as JSON carries it, cut short."""
    if isinstance(cell, datetime):
        return cell.isoformat()
    return cell if cell is None or isinstance(cell, float) else str(cell)[:_SHOWN_CHARS]

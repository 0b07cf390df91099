"""What a table holds: its columns' statistics, and where its gaps lie."""

from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from functools import partial

import numpy as np
import polars as pl
from numpy.typing import NDArray

from app.errors.notices import Notice
from app.tables.checks import check_column
from app.tables.reader import Table
from app.tables.schemas import (
    ColumnFormat,
    ColumnProfile,
    GapMatrix,
    GapPattern,
    LevelCount,
    Overlap,
    Profile,
    Statistics,
)

_THREADS = 2
_BINS = 20
_LEVELS = 10
_PATTERNS = 20
_PREVIEW_ROWS = 20
_MATRIX_ROWS = 200
_OVERLAP_COLUMNS = 100
_SHOWN_CHARS = 200


def profile_table(table: Table) -> tuple[Profile, list[Notice]]:
    """The profile, and warnings about the columns that would mislead a model."""
    frame = table.frame
    with ThreadPoolExecutor(_THREADS) as pool:
        profiled = list(pool.map(partial(_profile_column, table), range(frame.width)))
    columns = [column for column, _ in profiled]
    n_patterns, n_complete, patterns = _patterns(frame)
    n_gaps = sum(column.n_missing for column in columns)
    profile = Profile(
        n_rows=frame.height,
        n_complete_rows=n_complete,
        missing_share=n_gaps / (frame.height * frame.width),
        columns=columns,
        n_patterns=n_patterns,
        patterns=patterns,
        overlap=_overlap(frame),
        matrix=_matrix(frame),
        preview=[list(map(_shown, row)) for row in frame.head(_PREVIEW_ROWS).rows()],
    )
    return profile, [notice for _, notices in profiled for notice in notices]


def _profile_column(table: Table, index: int) -> tuple[ColumnProfile, list[Notice]]:
    series, format = table.frame.to_series(index).alias(""), table.reading.columns[index]
    values = series.drop_nulls()
    ordered = values.sort().to_numpy() if format.type == "numeric" else None
    column = _describe(values, ordered, format, series.null_count())
    column.markers = table.markers[index]
    return column, check_column(column, values, ordered, is_first=index == 0, table=table.frame)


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
        counts = values.alias("level").value_counts()
        commonest = counts.sort("count", "level", descending=[True, False]).head(_LEVELS)
        column.n_distinct = counts.height
        column.levels = [
            LevelCount(level=level[:_SHOWN_CHARS], count=count) for level, count in commonest.rows()
        ]
    else:
        column.n_distinct = values.n_unique()
        if format.type == "datetime":
            column.earliest, column.latest = (
                str(_shown(end)) for end in (values.min(), values.max())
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


def _patterns(frame: pl.DataFrame) -> tuple[int, int, list[GapPattern]]:
    """How many patterns there are, how many rows have no gap, and the commonest patterns."""
    gappy = [series for series in frame if series.null_count()]
    if not gappy:
        return 1, frame.height, [GapPattern(missing=[], count=frame.height)]
    words = np.zeros((-(-len(gappy) // 64), frame.height), np.uint64)
    for index, series in enumerate(gappy):
        is_gap = series.alias("").is_null().to_numpy()
        words[index // 64] |= is_gap.astype(np.uint64) << np.uint64(index % 64)
    keys = [str(index) for index in range(len(words))]
    counts = pl.DataFrame(dict(zip(keys, words, strict=True))).group_by(keys).len()
    commonest = counts.top_k(_PATTERNS, by=["len", *keys]).rows()
    patterns = [
        GapPattern(
            missing=[s.name for index, s in enumerate(gappy) if row[index // 64] >> index % 64 & 1],
            count=row[-1],
        )
        for row in sorted(commonest, key=lambda row: (-row[-1], row))
    ]
    return counts.height, int(np.count_nonzero(~words.any(axis=0))), patterns


def _overlap(frame: pl.DataFrame) -> Overlap:
    gappy = [series for series in frame if series.null_count()]
    most = sorted(gappy, key=lambda series: -series.null_count())[:_OVERLAP_COLUMNS]
    names = {series.name for series in most}
    chosen = [series for series in gappy if series.name in names]
    gaps = np.array([_gap_bits(series) for series in chosen])
    counts = [(frame.height - np.bitwise_count(gaps | one).sum(axis=1)).tolist() for one in gaps]
    return Overlap(columns=[series.name for series in chosen], counts=counts)


def _gap_bits(series: pl.Series) -> NDArray[np.uint64]:
    packed = np.packbits(series.alias("").is_null().to_numpy())
    return np.pad(packed, (0, -len(packed) % 8)).view(np.uint64)


def _matrix(frame: pl.DataFrame) -> GapMatrix:
    rows = np.linspace(0, frame.height - 1, min(frame.height, _MATRIX_ROWS)).round().astype(int)
    gaps = ["".join("01"[cell is None] for cell in row) for row in frame[rows].rows()]
    return GapMatrix(rows=(rows + 1).tolist(), gaps=gaps)


def _shown(cell: object) -> float | str | None:
    if isinstance(cell, datetime):
        return cell.isoformat()
    return cell if cell is None or isinstance(cell, float) else str(cell)[:_SHOWN_CHARS]

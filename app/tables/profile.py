"""What a table holds: its columns' statistics, and where its gaps lie."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import polars as pl
from numpy.typing import NDArray

from app.tables.reader import Table
from app.tables.schemas import GapMatrix, GapPattern, Overlap, Profile
from rigid_engine.encoding.columns.profile import profile_column, shown
from rigid_engine.encoding.notices import Notice
from rigid_engine.encoding.schemas import ColumnProfile

_THREADS = 2
_PATTERNS = 20
_PREVIEW_ROWS = 20
_MATRIX_ROWS = 200
_OVERLAP_COLUMNS = 100


def profile_columns(table: Table) -> tuple[list[ColumnProfile], list[Notice]]:
    """Each column's profile, and warnings about the columns that would mislead a model."""
    frame, formats = table.frame, table.reading.columns
    is_index = [index in table.indexes for index in range(frame.width)]
    with ThreadPoolExecutor(_THREADS) as pool:
        profiled = list(
            pool.map(partial(profile_column, frame), range(frame.width), formats, is_index)
        )
    columns = [column for column, _ in profiled]
    for column, markers in zip(columns, table.markers, strict=True):
        column.markers = markers
    return columns, [notice for _, notices in profiled for notice in notices]


def profile_table(table: Table) -> tuple[Profile, list[Notice]]:
    """The profile, and the warnings of `profile_columns`."""
    frame, (columns, notices) = table.frame, profile_columns(table)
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
        preview=[list(map(shown, row)) for row in frame.head(_PREVIEW_ROWS).rows()],
    )
    return profile, notices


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

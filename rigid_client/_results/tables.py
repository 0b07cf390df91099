"""What the service says of a table, and of completing one."""

from typing import Any

from pydantic import Field

from rigid_client._results.base import Result


class Statistics(Result):
    min: float
    q1: float
    median: float
    q3: float
    max: float
    mean: float
    std: float
    histogram: list[int]


class LevelCount(Result):
    level: str
    count: int


class Column(Result):
    """A column's type (`numeric`, `categorical`, `datetime` or `text`), gaps and values."""

    name: str
    type: str
    n_missing: int
    n_distinct: int
    default_feature: bool
    markers: dict[str, int] = Field(repr=False)
    statistics: Statistics | None = Field(repr=False)
    levels: list[LevelCount] = Field(repr=False)
    earliest: str | None = Field(repr=False)
    latest: str | None = Field(repr=False)


class Reading(Result):
    """How a file was read."""

    format: str
    compression: str | None
    encoding: str | None
    delimiter: str | None
    decimal: str
    header: bool
    skip_rows: int
    skip_footer: int
    sheet: str | None
    sheets: list[str]
    columns: list[dict[str, Any]] = Field(repr=False)


class Source(Result):
    """Parquet files that a dataset reads where they lie."""

    url: str
    n_files: int
    n_profiled_rows: int


class Pattern(Result):
    """A pattern of gaps.

    Parameters:
        missing: The columns that some rows lack.
        count: How many rows lack exactly those.
    """

    missing: list[str]
    count: int


class Overlap(Result):
    columns: list[str]
    counts: list[list[int]]


class GapMatrix(Result):
    rows: list[int]
    gaps: list[str]


class Profile(Result):
    """What a dataset holds, and where its gaps lie.

    Parameters:
        n_rows, n_complete_rows, missing_share: Its rows, those with no gap, and its empty share.
        columns: Each column's type, gaps and statistics.
        n_patterns, patterns: How many patterns of gaps occur, and the commonest.
        overlap: For each pair of columns with gaps, how many rows have both.
        matrix: The gaps of evenly spaced rows, a character a column.
        preview: The first rows.
    """

    n_rows: int
    n_complete_rows: int
    missing_share: float
    columns: list[Column] = Field(repr=False)
    n_patterns: int
    patterns: list[Pattern] = Field(repr=False)
    overlap: Overlap = Field(repr=False)
    matrix: GapMatrix = Field(repr=False)
    preview: list[list[float | str | None]] = Field(repr=False)


class FillChart(Result):
    labels: list[str]
    seen: list[int]
    filled: list[int]


class FilledColumn(Result):
    """One column's fills, and their `error` on hidden cells beside the median's or the mode's."""

    name: str
    kind: str
    n_seen: int
    n_filled: int
    method: str
    metric: str
    n_hidden: int
    error: float | None
    baseline_error: float | None
    chart: FillChart = Field(repr=False)


class Completion(Result):
    method: str
    draws: int
    n_rows: int
    n_filled: int
    columns: list[FilledColumn] = Field(repr=False)

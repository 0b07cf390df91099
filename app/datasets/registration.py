"""From Parquet files that stay where they are to a dataset. This runs in a helper process."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import polars as pl

from app.datasets.files import ParquetFile, ParquetTable, RawColumn, reading_errors
from app.datasets.preparation import prepare
from app.datasets.schemas import DatasetSummary, Source
from app.errors import InvalidInput
from app.storage.sources import SourceFile
from app.tables.limits import Limits
from app.tables.schemas import Profile, ReadOptions
from rigid_engine.encoding.notices import Notice
from rigid_engine.names import listed, quoted

# Enough to tell types and common levels, and to put a share of gaps within a point or two.
_SAMPLE_CELLS, _FEWEST_SAMPLE_ROWS, _MOST_SAMPLE_ROWS = 4_000_000, 5_000, 100_000
_SAMPLE_RUNS = 32
_FOOTERS_AT_ONCE = 8


def sample_of(table: ParquetTable, n_columns: int, *, raw: bool = False) -> pl.DataFrame:
    n_rows = min(max(_SAMPLE_CELLS // n_columns, _FEWEST_SAMPLE_ROWS), _MOST_SAMPLE_ROWS)
    return table.sample(n_rows, _SAMPLE_RUNS, raw=raw)


def survey(
    url: str,
    files: Sequence[SourceFile],
    folder: Path,
    name: str,
    options: ReadOptions,
    limits: Limits,
    timeout_seconds: float,
) -> tuple[DatasetSummary, Profile, ParquetTable]:
    """Read every footer and a sample of the rows. `folder` is for working files."""
    with reading_errors():
        table = _measured(files, timeout_seconds)
        schema = table.scan_raw().collect_schema()
        limits.enforce("max_columns", len(schema), "The source")
        sample = sample_of(table, max(len(schema), 1), raw=True)
    flat = [j for j, dtype in enumerate(schema.dtypes()) if not dtype.is_nested()]
    sample[:, flat].write_parquet(folder / "sample", compression="uncompressed")
    summary, profile = prepare(folder / "sample", folder / "typed", name, options, limits)

    if len(summary.reading.columns) < len(flat):  # The reader drops those with no name or cell.
        flat = [j for j in flat if schema.names()[j].strip()]
    table.columns = [
        RawColumn(position=position, format=format)
        for position, format in zip(flat, summary.reading.columns, strict=True)
    ]
    # Empty rows stay, unlike an upload's: the files are not ours to change.
    summary.warnings = [warning for warning in summary.warnings if warning.code != "empty_rows"]
    summary.warnings += _notices(schema, sample.height, table.n_rows)
    _scale(profile, table.n_rows / sample.height, table.n_rows)
    summary.columns, summary.n_rows = profile.columns, table.n_rows
    summary.size_bytes = sum(file.size_bytes for file in files)
    summary.source = Source(url=url, n_files=len(files), n_profiled_rows=sample.height)
    return summary, profile, table


def _measured(files: Sequence[SourceFile], timeout_seconds: float) -> ParquetTable:
    table = ParquetTable(
        files=[ParquetFile(**file._asdict(), n_rows=0) for file in files],
        timeout_seconds=timeout_seconds,
    )

    def measure(file: ParquetFile) -> dict[str, object]:
        scan = table.only(file).scan_raw()
        try:
            file.n_rows = scan.select(pl.len()).collect().item()
            columns: dict[str, object] = dict(scan.collect_schema())
        except pl.exceptions.PolarsError:
            raise InvalidInput(
                "damaged_file", f"{file.url} is not Parquet, or is damaged or cut short."
            ) from None
        return columns | {key: "a folder's name" for key in _keys(file) if key not in columns}

    with ThreadPoolExecutor(_FOOTERS_AT_ONCE) as pool:
        schemas = list(pool.map(measure, table.files))
    # A writer's empty partition has no rows to give its columns a type.
    filled = [pair for pair in zip(table.files, schemas, strict=True) if pair[0].n_rows]
    if not filled:
        raise InvalidInput("source_empty", "The Parquet files at `source` have no rows.")
    first, expected = filled[0]
    for file, schema in filled:
        _check_alike(first, expected, file, schema)
    table.files = [file for file, _ in filled]
    table.partition_keys = _keys(first)
    return table


def _keys(file: ParquetFile) -> list[str]:
    folders = file.url.split("/")[:-1]
    return [folder.partition("=")[0] for folder in folders if folder.count("=") == 1]


def _check_alike(
    first: ParquetFile, expected: dict[str, object], file: ParquetFile, found: dict[str, object]
) -> None:
    if list(found.items()) == list(expected.items()):
        return
    fault = "the same columns in another order"
    for name in (*expected, *found):
        if expected.get(name) != found.get(name):
            one, other = (schema.get(name, "absent") for schema in (expected, found))
            fault = f"different columns: {quoted(name)} is {one} in one and {other} in the other"
            break
    raise InvalidInput(
        "source_mixed",
        f"{first.url} and {file.url} have {fault}. Write all the files with one schema, or "
        "register a folder that holds only one table.",
    )


def _notices(schema: pl.Schema, n_profiled: int, n_rows: int) -> list[Notice]:
    notices = []
    if nested := [name for name, dtype in schema.items() if dtype.is_nested()]:
        message = f"Left out, as lists or records: {listed(nested)}. Upload the table to use them."
        notices.append(Notice(code="columns_left_out", message=message, columns=nested))
    if n_profiled < n_rows:
        message = (
            f"Types, statistics and warnings come from {n_profiled:,} of the {n_rows:,} rows, and "
            "counts are scaled up from them. Jobs read every row."
        )
        notices.append(Notice(code="sampled_profile", message=message))
    return notices


def _scale(profile: Profile, factor: float, n_rows: int) -> None:
    """Make the sample's counts estimates of the table's."""

    def scaled(count: int) -> int:
        return round(count * factor)

    n_empty = n_rows - scaled(profile.n_rows)
    profile.n_rows, profile.n_complete_rows = n_rows, scaled(profile.n_complete_rows)
    profile.overlap.counts = [list(map(scaled, row)) for row in profile.overlap.counts]
    profile.matrix.rows = [scaled(row - 1) + 1 for row in profile.matrix.rows]
    for pattern in profile.patterns:
        pattern.count = scaled(pattern.count)
    for column in profile.columns:
        column.n_missing = min(scaled(column.n_missing) + n_empty, n_rows)
        column.markers = {marker: scaled(count) for marker, count in column.markers.items()}
        for level in column.levels:
            level.count = scaled(level.count)
        if column.statistics is not None:
            column.statistics.histogram = list(map(scaled, column.statistics.histogram))
    n_gaps = sum(column.n_missing for column in profile.columns)
    profile.missing_share = n_gaps / (n_rows * len(profile.columns))

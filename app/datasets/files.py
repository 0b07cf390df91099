"""A dataset's Parquet files: our own typed copy, or registered ones, typed as they are read.

All of it is plain data, which can be sent to a child process or to a Dask worker.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import polars as pl
from pydantic import BaseModel

from app.errors import InvalidInput
from app.processes.inside import ChildBug
from app.storage.interface import store_unavailable
from rigid_engine.encoding.cells.parsing import DTYPES, BadCell, Cells, convert
from rigid_engine.encoding.columns.guesses import Hints
from rigid_engine.encoding.columns.known import read_known
from rigid_engine.encoding.schemas import ColumnFormat
from rigid_engine.errors import EngineError
from rigid_engine.names import quoted


class ParquetFile(BaseModel):
    url: str
    n_rows: int
    size_bytes: int = 0
    version: str = ""


class RawColumn(BaseModel):
    """A column of registered files, and how the reader read it in a sample of them."""

    position: int
    format: ColumnFormat


class ParquetTable(BaseModel):
    files: list[ParquetFile]
    columns: list[RawColumn] | None = None  # None for our own copy, which is typed already.
    partition_keys: list[str] = []  # Columns that are written in folders' names: year=2024.
    timeout_seconds: float

    @property
    def n_rows(self) -> int:
        return sum(file.n_rows for file in self.files)

    def scan(self) -> pl.LazyFrame:
        """Numbers are finite Float64, dates are Datetime in UTC, the rest String."""
        if self.columns is None:
            return self.scan_raw()
        return self.scan_raw().select(
            pl.nth(column.position)
            .map_batches(partial(_typed, column), DTYPES[column.format.type], is_elementwise=True)
            .alias(column.format.name)
            for column in self.columns
        )

    def scan_raw(self) -> pl.LazyFrame:
        options: dict[str, Any] = {}
        if self.files[0].url.startswith("s3://"):
            seconds = f"{max(round(self.timeout_seconds), 1)}s"
            timeouts = {"timeout": seconds, "retry_timeout_ms": round(1000 * self.timeout_seconds)}
            options["storage_options"] = timeouts
        if self.partition_keys:  # As text, so that each file reads them alike.
            options["hive_schema"] = dict.fromkeys(self.partition_keys, pl.String)
        urls = [file.url for file in self.files]
        return pl.scan_parquet(
            urls, glob=False, hive_partitioning=bool(self.partition_keys), **options
        )

    def only(self, file: ParquetFile) -> "ParquetTable":
        return self.model_copy(update={"files": [file]})

    def parts(self, most_rows: int) -> list["Part"]:
        """The table in order, in runs of rows of about equal length within each file."""
        parts, first_row = [], 0
        for file in self.files:
            n_parts = -(-file.n_rows // most_rows)
            for k in range(n_parts):
                start, stop = (file.n_rows * edge // n_parts for edge in (k, k + 1))
                part = Part(
                    table=self.only(file),
                    offset=start,
                    n_rows=stop - start,
                    start=first_row + start,
                )
                parts.append(part)
            first_row += file.n_rows
        return parts

    def sample(self, n_rows: int, n_runs: int, *, raw: bool = False) -> pl.DataFrame:
        """About `n_rows`, or all there are, in runs that are spread from the start to the end."""
        table = self.scan_raw() if raw else self.scan()
        if self.n_rows <= n_rows:
            return table.collect()
        length = max(n_rows // n_runs, 1)
        starts = [(self.n_rows - length) * k // (n_runs - 1) for k in range(n_runs)]
        # One at a time: each may unpack a whole row group.
        return pl.concat([table.slice(start, length).collect() for start in starts], rechunk=True)


class Part(BaseModel):
    """A run of one file's rows. `start` counts from the first row of the whole table."""

    table: ParquetTable
    offset: int
    n_rows: int
    start: int

    @contextmanager
    def scanning(self) -> Iterator[pl.LazyFrame]:
        with reading_errors():
            yield self.table.scan().slice(self.offset, self.n_rows)

    def read(self) -> pl.DataFrame:
        with self.scanning() as rows:
            return rows.collect()


@contextmanager
def reading_errors() -> Iterator[None]:
    """Polars' failures on files that are not ours, in plain words."""
    try:
        yield
    except (FileNotFoundError, PermissionError):
        raise InvalidInput(
            "source_unreadable",
            "A file of the dataset is gone, or may not be read. Every process that reads it, Dask "
            "workers too, must find it at the same path or URL.",
        ) from None
    except OSError as error:
        if "object-store" not in str(error):
            raise
        raise store_unavailable("refused or did not answer", "RIGID_SOURCE_URLS") from None
    except (pl.exceptions.ComputeError, ChildBug) as error:
        if not str(error.args[-1]).lower().startswith("parquet"):
            raise
        raise InvalidInput(
            "damaged_file", "A file of the dataset is not Parquet, or is damaged or cut short."
        ) from None


class _StrayCell(EngineError):
    """Polars raises it anew from its message alone, to which it adds lines of its own."""

    def __init__(self, message: str) -> None:
        super().__init__("invalid_value", message.partition("\n")[0])

    def __reduce__(self) -> Any:
        return EngineError, (self.code, str(self))


def _typed(column: RawColumn, series: pl.Series) -> pl.Series:
    cells = Cells.of(series)
    values, unread = convert(cells, column.format)
    strays = cells.text.gather(unread).drop_nulls()  # An infinite number is a gap, as at upload.
    if strays.is_empty():
        return values
    stray = str(strays[0])
    # If the sample had such cells, the dataset warns of them, and more may be forgiven.
    if column.format.unreadable or column.format.censored:
        try:
            return read_known(cells, column.format, Hints()).values
        except BadCell as bad:
            stray = bad.value
    raise _StrayCell(
        f"Column {quoted(column.format.name)} was {column.format.type} in the rows that were "
        f"profiled, but elsewhere it holds {quoted(stray)}. Read the dataset again with that in "
        "`missing_values`, or with the column's type in `types`."
    )

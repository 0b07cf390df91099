"""The first rows of a job's result file."""

import csv
import io
from dataclasses import dataclass
from itertools import islice
from typing import IO

import polars as pl

from app.context import Context
from app.errors import NotFound
from app.jobs.schemas import Job
from app.jobs.service import open_result

_ROWS = 8
_CSV_BYTES = 2**17  # as long as the csv module lets a cell be
_LARGEST_PARQUET = 2**25  # It is read whole, from a store that may be far away.


@dataclass(frozen=True)
class Preview:
    header: list[str]
    rows: list[list[str]]

    def led_by(self, name: str) -> "Preview":
        """With this column and those after it moved to the front, where they can be seen."""
        start = self.header.index(name)
        header, *rows = (row[start:] + row[:start] for row in (self.header, *self.rows))
        return Preview(header, rows)


def preview_of(context: Context, job: Job) -> Preview | None:
    """None if there is no result, or if it would cost too much to look at."""
    if job.result_url is None:
        return None
    try:
        file, output = open_result(context, job.id)
    except NotFound:
        return None
    with file:
        preview = _of_csv(file) if output == "csv" else _of_parquet(file)
    return preview.led_by("prediction") if preview and job.kind == "score" else preview


def _of_csv(file: IO[bytes]) -> Preview | None:
    start = file.read(_CSV_BYTES)
    records = list(islice(csv.reader(io.StringIO(start.decode(errors="replace"))), _ROWS + 2))
    if len(start) == _CSV_BYTES:
        records.pop()  # It may have been cut short.
    return Preview(records[0], records[1 : _ROWS + 1]) if records[1:] else None


def _of_parquet(file: IO[bytes]) -> Preview | None:
    if file.seek(0, io.SEEK_END) > _LARGEST_PARQUET:
        return None
    file.seek(0)
    head = pl.read_parquet(file.read(), n_rows=_ROWS)
    rows = [["" if cell is None else str(cell) for cell in row] for row in head.iter_rows()]
    return Preview(head.columns, rows)

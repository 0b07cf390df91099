"""A dataset whose rows are within reach. It is plain data, and can be sent to a child process."""

from dataclasses import dataclass

import polars as pl

from app.datasets.files import ParquetTable
from app.datasets.schemas import Dataset


@dataclass(frozen=True)
class OpenDataset:
    dataset: Dataset
    table: ParquetTable  # as this host reaches it
    shared: ParquetTable  # as other hosts do

    def scan(self) -> pl.LazyFrame:
        return self.table.scan()

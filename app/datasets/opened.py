"""A dataset whose rows are within reach. It is plain data, and can be sent to a child process."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from app.datasets.schemas import Dataset


@dataclass(frozen=True)
class OpenDataset:
    dataset: Dataset
    path: Path

    def scan(self) -> pl.LazyFrame:
        return pl.scan_parquet(self.path, glob=False)

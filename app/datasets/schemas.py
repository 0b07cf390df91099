"""A dataset as the API shows it."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from app.db.pages import SORT_DESCRIPTION, PageQuery
from app.tables.schemas import Reading, ReadOptions
from rigid_engine.encoding.notices import Notice
from rigid_engine.encoding.schemas import ColumnProfile


class UploadQuery(ReadOptions):
    name: str | None = Field(
        default=None,
        min_length=1,
        max_length=200,
        description="What to call the dataset. By default, the name of its file.",
        examples=["penguins.csv"],
    )


class NewDatasetQuery(UploadQuery):
    source: str | None = Field(
        default=None,
        min_length=1,
        max_length=2000,
        description="In place of a file: a Parquet file or a folder of them, under a prefix in "
        "`RIGID_SOURCE_URLS`, to use where it lies.",
        examples=["s3://lake/sales/"],
    )


class Source(BaseModel):
    """Parquet files that were registered, and not copied."""

    url: str = Field(description="As it was given.", examples=["s3://lake/sales/"])
    n_files: int = Field(description="How many files it had then.")
    n_profiled_rows: int = Field(description="The rows behind its types, statistics and warnings.")


class DatasetSummary(BaseModel):
    """What is kept of a dataset in its row."""

    name: str = Field(description="As given, or else its file's name.", examples=["penguins.csv"])
    size_bytes: int = Field(description="The size of the file as uploaded, or of the source.")
    n_rows: int = Field(description="How many rows it has.", examples=[344])
    columns: list[ColumnProfile] = Field(description="Each column's type, gaps and statistics.")
    options: ReadOptions = Field(description="The reading options that were given.")
    reading: Reading = Field(description="How the file was read.")
    warnings: list[Notice] = Field(description="What to check before training on it.")
    source: Source | None = Field(default=None, description="Null for an upload.")


class Dataset(DatasetSummary):
    """An uploaded or a registered table. It never changes."""

    id: str = Field(
        description="Names it in jobs and in routes.", examples=["ds_66264c1f3a2b0c4d5e6f70819"]
    )
    created_at: datetime = Field(description="When it was made.")


class DatasetQuery(PageQuery):
    sort: Literal[
        "created_at",
        "-created_at",
        "name",
        "-name",
        "n_rows",
        "-n_rows",
        "size_bytes",
        "-size_bytes",
    ] = Field(default="-created_at", description=SORT_DESCRIPTION)

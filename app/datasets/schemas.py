"""A dataset as the API shows it."""

from datetime import datetime

from pydantic import BaseModel, Field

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


class DatasetSummary(BaseModel):
    """What is kept of a dataset in its row."""

    name: str = Field(description="As given, or else its file's name.", examples=["penguins.csv"])
    size_bytes: int = Field(description="The size of the file as it was uploaded.")
    n_rows: int = Field(description="How many rows it has.", examples=[344])
    columns: list[ColumnProfile] = Field(description="Each column's type, gaps and statistics.")
    options: ReadOptions = Field(description="The reading options that were given.")
    reading: Reading = Field(description="How the file was read.")
    warnings: list[Notice] = Field(description="What to check before training on it.")


class Dataset(DatasetSummary):
    """An uploaded table. It never changes."""

    id: str = Field(
        description="Names it in jobs and in routes.", examples=["ds_66264c1f3a2b0c4d5e6f70819"]
    )
    created_at: datetime = Field(description="When it was uploaded.")

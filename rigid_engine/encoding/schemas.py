"""How a column is written, and what it holds."""

from typing import Literal

from pydantic import BaseModel, Field

ColumnType = Literal["numeric", "categorical", "datetime", "text"]
DecimalMark = Literal[".", ","]


class ColumnFormat(BaseModel):
    """All it takes to read one column's cells again, as a model does at prediction."""

    name: str = Field(description="The column's name.")
    type: ColumnType = Field(description="What its cells were read as.")
    missing_values: list[str] = Field(
        default=[], description="What means missing, besides blanks and the usual markers."
    )
    keep_values: list[str] = Field(default=[], description="Usual markers that are values here.")
    sentinels: list[float] = Field(default=[], description="The numbers that mean missing.")
    decimal: DecimalMark = Field(default=".", description="The decimal mark of its numbers.")
    unit: str | None = Field(
        default=None, description="The currency, percent sign or unit beside its numbers."
    )
    day_first: bool | None = Field(
        default=None, description="Whether its dates put the day before the month, if it matters."
    )
    time_only: bool = Field(
        default=False, description="Whether it holds times of day, kept as on 1 January 1970."
    )
    yes_no: bool = Field(
        default=False, description="Whether it holds just yes and no. As numbers, they are 1 and 0."
    )
    order: list[str] = Field(default=[], description="Its levels in order, if one was declared.")
    labels: dict[str, str] = Field(
        default={}, description="What its codes stand for, in a statistical package's file."
    )
    description: str | None = Field(default=None, description="Its label in such a file.")
    censored: bool = Field(
        default=False, description="Whether it has cells such as `<0.5`, which are read as gaps."
    )
    unreadable: list[str] = Field(
        default=[], description="Up to 200 other cells that did not fit, and were read as gaps."
    )
    unreadable_share: float = Field(
        default=0, ge=0, le=1, description="The share of such cells, if there were more kinds."
    )


class LevelCount(BaseModel):
    level: str = Field(description="A category.")
    count: int = Field(description="How many rows have it.")


class Statistics(BaseModel):
    """A summary of a numeric column's values."""

    min: float = Field(description="The smallest value.")
    q1: float = Field(description="The lower quartile.")
    median: float = Field(description="The middle value.")
    q3: float = Field(description="The upper quartile.")
    max: float = Field(description="The largest value.")
    mean: float = Field(description="The average.")
    std: float = Field(description="The standard deviation.")
    histogram: list[int] = Field(description="Counts in equal bins from `min` to `max`.")


class ColumnProfile(BaseModel):
    name: str = Field(description="The column's name.", examples=["alcohol"])
    type: ColumnType = Field(description="What its cells were read as.")
    n_missing: int = Field(description="How many of its cells are gaps.")
    n_distinct: int = Field(description="How many different values it holds.")
    default_feature: bool = Field(
        default=True,
        description="Whether a job with no `features` uses it. Ids and free text are left out.",
    )
    markers: dict[str, int] = Field(
        default={},
        description="Its gaps by how they were written; the empty key counts blanks.",
        examples=[{"": 3, "NA": 12}],
    )
    statistics: Statistics | None = Field(default=None, description="For numbers.")
    levels: list[LevelCount] = Field(default=[], description="The commonest categories.")
    earliest: str | None = Field(default=None, description="For dates, in ISO 8601.")
    latest: str | None = Field(default=None, description="For dates, in ISO 8601.")

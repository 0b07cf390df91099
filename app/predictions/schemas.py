"""What the predict, impute and evaluate routes take and give."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, GetPydanticSchema
from pydantic_core import core_schema

from app.tables.schemas import ReadOptions
from rigid_engine.encoding import encoder
from rigid_engine.encoding.features import Cell
from rigid_engine.encoding.notices import Notice

DEFAULT_LEVEL = 0.9


def with_message(message: str) -> GetPydanticSchema:
    """One complaint for a value that fits no member of a union, rather than one for each."""
    return GetPydanticSchema(
        lambda source, handler: core_schema.custom_error_schema(
            handler(source), "wrong_form", custom_error_message=message
        )
    )


Scalar = Annotated[Cell, with_message("Give a number, text, true, false or null")]
Row = dict[str, Scalar]
# One complaint is enough: millions of them would cost far more than the rows.
Rows = Annotated[list[Row], Field(fail_fast=True)]
Scalars = Annotated[list[Scalar], Field(fail_fast=True)]
Matrix = Annotated[list[Scalars], Field(fail_fast=True)]
OutputFormat = Literal["csv", "parquet"]
Level = Annotated[float, Field(gt=0, lt=1)]
Unseen = Annotated[
    encoder.Unseen,
    Field(description="What a level not seen in training is: a gap with a warning, or an error."),
]
Keep = Annotated[
    list[str],
    Field(description="Feature columns to carry into the output, by name, or `*` for all."),
]

_EXAMPLE_ROWS = [{"species": "Gentoo", "flipper_length_mm": 217, "bill_length_mm": None}]


class RowsBody(BaseModel):
    """A JSON body with rows, in any protocol, which can say what they will cost."""

    def count_rows(self) -> int:
        raise NotImplementedError

    def is_explained(self) -> bool:
        return False


class ImputeRequest(RowsBody):
    """Rows to complete."""

    model_config = ConfigDict(extra="forbid", strict=True)

    rows: Rows = Field(
        description="One object a row, from column name to value. Null or absent is a gap.",
        examples=[_EXAMPLE_ROWS],
    )
    unseen: Unseen = "gap"

    def count_rows(self) -> int:
        return len(self.rows)


class PredictRequest(ImputeRequest):
    """Rows to predict."""

    level: Level | None = Field(
        default=DEFAULT_LEVEL,
        description="The share of true values that the intervals should hold. Null for none.",
    )
    explain: bool = Field(default=False, description="Add an `explanation` to each prediction.")

    def is_explained(self) -> bool:
        return self.explain


class FileQuery(ReadOptions):
    """How to read a file of rows, and how to write the result."""

    output: OutputFormat | None = Field(
        default=None, description="By default, Parquet for a Parquet file and CSV for any other."
    )
    unseen: Unseen = "gap"


class PredictFileQuery(FileQuery):
    level: Level = Field(default=DEFAULT_LEVEL, description="The level of the intervals.")
    keep: Keep = Field(default=[])


class Measurement(BaseModel):
    """What it is worth to measure one missing column."""

    column: str = Field(description="A column that the row lacks.", examples=["bill_length_mm"])
    narrowing: float = Field(description="How much narrower the interval would be, in its units.")


class RowExplanation(BaseModel):
    """Why a row got its prediction, and what would make it surer."""

    baseline: float = Field(description="The prediction for a row with nothing in it.")
    contributions: dict[str, float] = Field(
        description="Each feature's part. Added to `baseline`, they give the prediction."
    )
    spread: dict[str, float] = Field(
        description="The standard deviation of each imputed value: in seconds for a datetime, "
        "and of the chosen level's 0/1 indicator for a category."
    )
    measure_next: list[Measurement] = Field(
        description="The missing columns, the one most worth measuring first."
    )


class RowPrediction(BaseModel):
    """The answer for one row."""

    value: float = Field(description="The prediction, in the target's units.", examples=[5076.2])
    lower: float | None = Field(description="The interval's lower end, if any.", examples=[4561.0])
    upper: float | None = Field(description="The interval's upper end, if any.", examples=[5591.4])
    imputed: dict[str, float | str] = Field(
        description="The value filled in for each gap: a number, a level or an ISO 8601 date.",
        examples=[{"bill_length_mm": 47.5, "sex": "male"}],
    )
    outlying: bool = Field(description="Whether the row is far outside the training data.")
    explanation: RowExplanation | None = Field(
        default=None, description="Null unless `explain` was asked for."
    )


class PredictResponse(BaseModel):
    """One prediction a row, in the order sent."""

    model_id: str = Field(description="The model that answered, which a name or alias led to.")
    level: float | None = Field(
        description="The level of the intervals. Null when there are none: either none were "
        "asked for, or a warning says why."
    )
    predictions: list[RowPrediction] = Field(description="One for each row.")
    warnings: list[Notice] = Field(description="What was doubtful, though it stopped nothing.")


class ImputeResponse(BaseModel):
    """The rows in the order sent, with every feature filled."""

    model_id: str = Field(description="The model that answered, which a name or alias led to.")
    rows: list[Row] = Field(
        description="Values that were given come back as they were sent.",
        examples=[[{"species": "Gentoo", "flipper_length_mm": 217, "bill_length_mm": 47.5}]],
    )
    warnings: list[Notice] = Field(description="What was doubtful, though it stopped nothing.")


class EvaluateRequest(BaseModel):
    """A stored dataset to measure a model on."""

    model_config = ConfigDict(extra="forbid")

    dataset_id: str = Field(description="A dataset that holds the model's target column.")
    level: Level = Field(default=DEFAULT_LEVEL, description="The level of the intervals to check.")

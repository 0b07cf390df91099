"""What the evaluate route gives."""

from pydantic import BaseModel, Field

from rigid_engine.encoding.notices import Notice
from rigid_engine.severity import Severity


class Errors(BaseModel):
    """How far the predictions for some rows were from the true values."""

    n_rows: int = Field(description="The rows measured.")
    rmse: float | None = Field(
        description="Root mean squared error, in the target's units. Null without a target."
    )
    mae: float | None = Field(
        description="Mean absolute error, in the target's units. Null without a target."
    )
    coverage: float | None = Field(
        description="The share of true values inside their interval. Null without intervals."
    )
    mean_width: float | None = Field(description="The mean width of the intervals.")


class GapErrors(Errors):
    """The errors for the rows that lack the same number of features."""

    gaps: int = Field(description="How many features these rows lack.")


class Drift(BaseModel):
    """How one feature has moved since training."""

    column: str = Field(description="The feature.")
    score: float = Field(
        description="From 0 to 1: the larger move of its values and of its share of gaps, less "
        "what chance allows."
    )
    severity: Severity = Field(description="`low` if it has not clearly moved.")
    values: float | None = Field(
        description="From 0 to 1: the distance between its values here and in training. Null if "
        "either has none."
    )
    missing_share: float = Field(description="The share of these rows that lack it.")
    training_missing_share: float | None = Field(
        description="The same share in training. Null if the model does not know it."
    )
    message: str = Field(description="What has changed, in words.")


class Evaluation(Errors):
    """A model's errors and interval coverage on a dataset, and the dataset's drift."""

    model_id: str = Field(description="The model that was measured.")
    dataset_id: str = Field(description="The dataset it was measured on.")
    level: float = Field(description="The level that `coverage` should be close to.")
    r2: float | None = Field(
        description="The share of the target's variance explained. Null for a constant target."
    )
    n_rows_without_target: int = Field(description="Rows set aside because the target is missing.")
    by_gaps: list[GapErrors] = Field(description="The same figures, by the gaps in a row.")
    drift: list[Drift] = Field(description="Every feature, the one that has moved most first.")
    warnings: list[Notice] = Field(description="What was doubtful, though it stopped nothing.")

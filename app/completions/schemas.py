"""What a completion takes and gives."""

from pydantic import BaseModel, ConfigDict, Field

from app.predictions.schemas import OutputFormat
from rigid_engine.completion.report import MOST_DRAWS, CompletionReport, Method
from rigid_engine.settings import MAX_SEED

__all__ = ["CompleteJobRequest", "CompleteRequest", "CompletionReport"]


class CompleteRequest(BaseModel):
    """How to fill a table's gaps."""

    model_config = ConfigDict(extra="forbid")

    columns: list[str] | None = Field(
        default=None,
        min_length=1,
        description="The columns to fill. By default all but ids and free text. Every column "
        "informs the fills either way.",
        examples=[["body_mass_g", "sex"]],
    )
    method: Method = Field(
        default="auto",
        description="`copula` links the columns by a Gaussian copula. `boosted` adds small trees "
        "for each column, and `auto` keeps them where they do better on hidden cells.",
    )
    draws: int = Field(
        default=0,
        ge=0,
        le=MOST_DRAWS,
        description="0 gives one table of best fills. More gives that many random completions for "
        "multiple imputation, stacked under the table with its gaps, and numbered by `.imp` and "
        "`.id` as mice's `as.mids` expects.",
    )
    flags: bool = Field(
        default=False, description="Add a boolean `<name>_filled` for each filled column."
    )
    output: OutputFormat = Field(default="csv", description="The format of the result.")
    random_state: int = Field(
        default=0, ge=0, le=MAX_SEED, description="The seed of every random choice."
    )


class CompleteJobRequest(CompleteRequest):
    """A stored dataset to complete in the background."""

    dataset_id: str = Field(description="The dataset to complete.")

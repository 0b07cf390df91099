"""What the job routes take and give."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from app.completions.schemas import CompleteJobRequest, CompletionReport
from app.db.pages import SORT_DESCRIPTION, PageQuery
from app.models.names import Word
from app.models.params import FitParams
from app.models.schemas import ColumnRoles
from app.predictions.schemas import DEFAULT_LEVEL, Level, OutputFormat
from rigid_engine.encoding.encoder import Unseen
from rigid_engine.encoding.notices import Notice

JobKind = Literal["train", "score", "complete"]
JobStatus = Literal["queued", "running", "succeeded", "failed", "cancelled"]

_DATASET_ID = "ds_6624f1c2a90b17d3e5f0c4a81"


class _Training(BaseModel):
    dataset_id: str = Field(description="The dataset to learn from.", examples=[_DATASET_ID])
    target: str = Field(description="The numeric column to predict.", examples=["body_mass_g"])
    features: list[str] | None = Field(
        default=None,
        description="The columns to predict from. By default all others but ids and free text.",
        examples=[["species", "flipper_length_mm", "sex"]],
    )
    name: Word | None = Field(
        default=None, description="Store it as this name's next version.", examples=["penguins"]
    )
    params: FitParams = Field(
        default=FitParams(), description="How to fit. The defaults suit most."
    )


class TrainRequest(ColumnRoles, _Training):  # In this order, the roles are listed last.
    """A model to train."""

    model_config = ConfigDict(extra="forbid")


class ScoreRequest(BaseModel):
    """A stored dataset to predict in the background."""

    model_config = ConfigDict(extra="forbid")

    dataset_id: str = Field(description="The dataset to predict.", examples=[_DATASET_ID])
    output: OutputFormat = Field(default="csv", description="The format of the result.")
    level: Level | None = Field(
        default=DEFAULT_LEVEL, description="The level of the intervals. Null for none."
    )
    keep: list[str] = Field(
        default=[], description="Features to carry into the result too, by name, or `*` for all."
    )
    unseen: Unseen = Field(
        default="gap",
        description="Whether a level that training did not see is a gap, or fails the job.",
    )

    @field_validator("keep", mode="before")
    @classmethod
    def _take_one_name(cls, names: object) -> object:
        return [names] if isinstance(names, str) else names


JobRequest = TrainRequest | ScoreRequest | CompleteJobRequest
_REQUESTS: dict[str, type[JobRequest]] = {
    "train": TrainRequest,
    "score": ScoreRequest,
    "complete": CompleteJobRequest,
}


def parse_request(kind: str, stored: Mapping[str, Any]) -> JobRequest:
    """Fields that came after it was stored have their defaults."""
    return _REQUESTS[kind].model_validate(stored)


class JobError(BaseModel):
    """Why a job failed."""

    code: str = Field(description="A stable name for the kind.", examples=["time_limit"])
    detail: str = Field(description="The cause and the remedy.")


class Job(BaseModel):
    """A fit, a scoring or a completion that a worker runs."""

    id: str = Field(description="Never changes.", examples=["job_6624f1c2a90b17d3e5f0c4a81"])
    kind: JobKind = Field(description="What it does.")
    status: JobStatus = Field(description="The last three are final.")
    progress: float = Field(description="From 0 to 1.", examples=[0.4])
    stage: str | None = Field(description="What it is doing now.", examples=["storing"])
    model_id: str | None = Field(description="The model it made, or the one it scores with.")
    dataset_id: str = Field(description="The dataset it reads.")
    request: JobRequest = Field(description="What was asked for.")
    error: JobError | None = Field(description="Why it failed; otherwise null.")
    warnings: list[Notice] = Field(description="What a finished job noticed.")
    result_url: str | None = Field(description="Where to download a scored or completed table.")
    completion: CompletionReport | None = Field(
        description="What a finished completion filled, and how well; otherwise null."
    )
    attempts: int = Field(description="How often it was started. Over 1, a worker was lost.")
    created_at: datetime = Field(description="When it was accepted.")
    started_at: datetime | None = Field(description="When its latest attempt began.")
    finished_at: datetime | None = Field(description="When it ended.")


class JobQuery(PageQuery):
    status: JobStatus | None = Field(default=None, description="List only jobs in this status.")
    dataset_id: str | None = Field(
        default=None, pattern="^ds_[0-9a-f]+$", description="List only this dataset's jobs."
    )
    kind: JobKind | None = Field(default=None, description="List only jobs of this kind.")
    sort: Literal["created_at", "-created_at", "kind", "-kind", "status", "-status"] = Field(
        default="-created_at", description=SORT_DESCRIPTION
    )

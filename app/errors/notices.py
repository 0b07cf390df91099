"""The warning that datasets, models and predictions carry."""

from pydantic import BaseModel, Field


class Notice(BaseModel):
    """Something worth knowing that did not stop the work."""

    code: str = Field(description="A stable name for the kind.", examples=["empty_column"])
    message: str = Field(description="What was noticed, and what to do about it.")
    columns: list[str] = Field(default=[], description="The columns it concerns.")

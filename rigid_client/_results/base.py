"""What all replies share."""

from typing import Any, Generic, TypeVar

from pydantic import BaseModel, ConfigDict

from rigid_client.views.document import Summary

Item = TypeVar("Item")


class Result(BaseModel):
    model_config = ConfigDict(frozen=True, extra="allow", defer_build=True)

    def __str__(self) -> str:
        return repr(self)


class Summarised(Result):
    """A result that a notebook shows as its summary."""

    def summary(self) -> Summary:
        raise NotImplementedError

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def _plain(self) -> dict[str, Any]:
        return self.model_dump(mode="json")


class Notice(Result):
    """Something worth knowing that did not stop the work.

    Parameters:
        code: A stable name for its kind.
        message: What was found, and what to do.
        columns: The columns that it concerns.
        severity: `high` if the result may well be wrong, `medium` to check, `low` for routine.
    """

    code: str
    message: str
    columns: list[str] = []
    severity: str = "medium"


class Page(Result, Generic[Item]):
    items: list[Item]
    next_cursor: str | None


class Failure(Result):
    code: str
    detail: str

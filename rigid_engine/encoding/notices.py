"""The warning that datasets, models and predictions carry."""

import re
from collections.abc import Iterable
from dataclasses import replace

from pydantic import BaseModel, Field, computed_field

from rigid_engine.report import FitReport, FitWarning
from rigid_engine.severity import DESCRIPTION, Severity, ranked, severity_of

_OPTION = re.compile(r"`(types|missing_values|keep_values|decimal|day_first|features)\b")
# These kinds of model give every level an effect of its own.
_KINDS_WITHOUT_POOLS = ("additive", "boosted")


class Notice(BaseModel):
    """Something worth knowing that did not stop the work."""

    code: str = Field(description="A stable name for the kind.", examples=["empty_column"])
    message: str = Field(description="What was noticed, and what to do about it.")
    columns: list[str] = Field(default=[], description="The columns it concerns.")

    @computed_field(description=DESCRIPTION)  # type: ignore[prop-decorator]
    @property
    def severity(self) -> Severity:
        return severity_of(self.code)


def for_frames(notice: Notice) -> Notice:
    """The warning as given of a frame, where there are no reading options to set."""
    if not _OPTION.search(notice.message):
        return notice
    remedy = "That option is for an upload: in a frame, change the column's values or dtype."
    return notice.model_copy(update={"message": f"{notice.message} {remedy}"})


def reported(report: FitReport, notices: Iterable[Notice]) -> FitReport:
    """A fit's report, with what was noticed of its table ranked among its own warnings."""
    noticed = [
        FitWarning(code=notice.code, message=notice.message, columns=notice.columns)
        for notice in notices
        if notice.code != "levels_pooled" or report.kind not in _KINDS_WITHOUT_POOLS
    ]
    return replace(report, warnings=ranked(noticed + report.warnings))

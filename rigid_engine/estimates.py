"""One row of the table that `inference=True` gives, as plain data."""

from dataclasses import dataclass, field
from typing import Any, Literal

ErrorKind = Literal["classical", "robust", "clustered", "serial"]

INTERCEPT = "(intercept)"


def _optional(description: str) -> Any:
    return field(default=None, metadata={"description": description})


@dataclass(frozen=True)
class Estimate:
    """A term's unshrunken linear effect, in the user's units. Null figures have a `note`."""

    term: str = field(metadata={"description": "`(intercept)`, a column, or `column=level`."})
    column: str | None = _optional("The column that the term comes from.")
    reference: str | None = _optional("For a level, the level that it is measured against.")
    estimate: float | None = _optional("The change in the target for one unit of the term.")
    standard_error: float | None = _optional("Of the estimate, with what the gaps add.")
    lower: float | None = _optional("The lower end of the 95% confidence interval.")
    upper: float | None = _optional("The upper end of the 95% confidence interval.")
    p_value: float | None = _optional("Two-sided, of the hypothesis that the effect is 0.")
    missing_information: float | None = _optional(
        "The share of the estimate's variance that is due to the gaps, from 0 to 1."
    )
    degrees_of_freedom: float | None = _optional("Of the t distribution behind the interval.")
    errors: ErrorKind = field(
        default="classical",
        metadata={
            "description": "The kind of standard error: `robust` with weights, `clustered` with "
            "groups and `serial` for ordered rows."
        },
    )
    note: str | None = _optional("Why the figures are null, or why to doubt them.")

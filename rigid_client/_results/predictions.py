"""Predictions, and how good they are on a table."""

from collections.abc import Iterable

from pydantic import Field

from rigid_client._results.base import Notice, Result, Summarised
from rigid_client.views.document import Summary
from rigid_client.views.resources import summarise_evaluation


class Measurement(Result):
    column: str
    narrowing: float


class Explanation(Result):
    """Why a row got its prediction, and what would make it surer.

    Parameters:
        baseline, contributions: The prediction for an empty row, and each column's part. Together
            they add up to the prediction.
        spread: The standard deviation of each value that was filled in.
        measure_next: The missing columns, by how much knowing each would narrow the interval.
    """

    baseline: float
    contributions: dict[str, float]
    spread: dict[str, float]
    measure_next: list[Measurement]


class Prediction(Result):
    """The answer for one row.

    Parameters:
        value: The prediction, in the target's units.
        lower, upper: The ends of its interval; None without one.
        imputed: The value that was filled in for each gap.
        outlying: Whether the row lies far outside the training data.
        explanation: Each column's part in it, if `explain` was asked for.
    """

    value: float
    lower: float | None
    upper: float | None
    imputed: dict[str, float | str]
    outlying: bool
    explanation: Explanation | None = None


class Predictions(list[Prediction]):
    """A list with one prediction a row, that also knows the model that answered.

    Parameters:
        predictions: The answers, in the order of the rows.
        model_id: The model that a name or an alias led to.
        level: The level of the intervals; None without them.
        warnings: What was doubtful, though it stopped nothing.
    """

    def __init__(
        self,
        predictions: Iterable[Prediction],
        model_id: str,
        level: float | None,
        warnings: list[Notice],
    ) -> None:
        super().__init__(predictions)
        self.model_id = model_id
        self.level = level
        self.warnings = warnings


class Errors(Result):
    n_rows: int
    rmse: float
    mae: float
    coverage: float | None
    mean_width: float | None


class GapErrors(Errors):
    gaps: int


class Drift(Result):
    """How far a column's values or gaps have moved since training, from 0 to 1.

    A `severity` of `low` means that it has not clearly moved.
    """

    column: str
    score: float
    severity: str
    values: float | None
    missing_share: float
    training_missing_share: float | None
    message: str


class Evaluation(Summarised):
    """A model's errors, interval coverage and drift on a table.

    Parameters:
        n_rows, n_rows_without_target: The rows that were measured, and those that could not be.
        rmse, mae, r2: The errors. None if the table has no target.
        level, coverage, mean_width: The intervals' level, the share of rows that they held, and
            their width.
        by_gaps: The same figures, by the number of gaps in a row.
        drift: Every feature, the one that has moved most since training first.
    """

    n_rows: int
    rmse: float | None
    mae: float | None
    coverage: float | None
    mean_width: float | None
    model_id: str
    dataset_id: str
    level: float
    r2: float | None
    n_rows_without_target: int
    by_gaps: list[GapErrors] = Field(repr=False)
    drift: list[Drift] = Field(default=[], repr=False)
    warnings: list[Notice] = Field(repr=False)

    def summary(self) -> Summary:
        """The errors by a row's gaps, and the columns that have drifted."""
        return summarise_evaluation(self._plain())

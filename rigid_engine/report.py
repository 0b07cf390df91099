"""What a fit says about itself, as plain data: finite numbers, text and lists."""

from dataclasses import dataclass, field
from typing import Literal

from rigid_engine.estimates import Estimate
from rigid_engine.severity import DESCRIPTION, Severity, severity_of
from rigid_engine.splits import Scheme

Kind = Literal["linear", "mixture", "additive", "boosted"]
CandidateName = Literal["linear", "mixture", "additive", "boosted", "blend"]
SolverStatus = Literal["converged", "max_iterations"]


def _about(description: str) -> dict[str, str]:
    """Field metadata that schema generators show."""
    return {"description": description}


@dataclass(frozen=True)
class FitWarning:
    """Something the user should know about the fit, with the columns it concerns."""

    code: str = field(metadata=_about("A stable name for the kind."))
    message: str = field(metadata=_about("What was found, and what to do."))
    columns: list[str] = field(default_factory=list, metadata=_about("The columns concerned."))
    severity: Severity = field(default="medium", metadata=_about(DESCRIPTION))

    def __post_init__(self) -> None:
        object.__setattr__(self, "severity", severity_of(self.code))


@dataclass(frozen=True)
class GapPoint:
    """The relative duality gap after an iteration."""

    iteration: int = field(metadata=_about("How many iterations were done."))
    gap: float = field(metadata=_about("The relative duality gap by then."))


@dataclass(frozen=True)
class SolverReport:
    """How the final solve ended. The objective is on standardised data and the gap is relative."""

    name: str = field(metadata=_about("The solver that ran."))
    status: SolverStatus = field(metadata=_about("Whether it reached the tolerance."))
    iterations: int = field(metadata=_about("How many it took."))
    duality_gap: float = field(metadata=_about("The relative gap at the end."))
    objective: float = field(metadata=_about("The loss at the solution."))
    history: list[GapPoint] = field(metadata=_about("The gap as the solve went on."))


@dataclass(frozen=True)
class CurvePoint:
    """The validation error at one gamma, in the target's units."""

    gamma: float = field(metadata=_about("The weight of the robust term."))
    rmse: float = field(metadata=_about("The root mean squared error."))


@dataclass(frozen=True)
class Baseline:
    """A simple method's errors on the same folds; null where it cannot be fitted."""

    name: Literal["mean_fill_ridge", "complete_case", "plain_boosting"] = field(
        metadata=_about("The method.")
    )
    rmse: float | None = field(metadata=_about("The root mean squared error."))
    mae: float | None = field(metadata=_about("The mean absolute error."))
    r2: float | None = field(metadata=_about("The share of the variance explained."))


@dataclass(frozen=True)
class GapError:
    """The validation error of the rows that lack a given number of columns."""

    gaps: int = field(metadata=_about("How many columns the rows lack."))
    n_rows: int = field(metadata=_about("How many such rows were held out."))
    rmse: float = field(metadata=_about("Their root mean squared error."))


@dataclass(frozen=True)
class Pair:
    """A row's target and its prediction by a model that did not see it."""

    actual: float = field(metadata=_about("The row's target."))
    predicted: float = field(metadata=_about("Its out-of-fold prediction."))


@dataclass(frozen=True)
class Validation:
    """Out-of-fold errors, in the target's units, with a sample of at most 500 predictions."""

    folds: int = field(metadata=_about("How many folds were scored."))
    rmse: float = field(metadata=_about("The root mean squared error."))
    mae: float = field(metadata=_about("The mean absolute error."))
    r2: float = field(metadata=_about("The share of the variance explained."))
    curve: list[CurvePoint] = field(metadata=_about("The error at each gamma tried."))
    baselines: list[Baseline] = field(metadata=_about("Simple methods, on the same folds."))
    by_gaps: list[GapError] = field(metadata=_about("The error by a row's number of gaps."))
    sample: list[Pair] = field(metadata=_about("Some held-out rows' predictions."))
    scheme: Scheme = field(default="random", metadata=_about("How the folds were drawn."))
    fingerprint: str | None = field(
        default=None,
        metadata=_about("Equal for two models that were scored on the same rows, in the same way."),
    )


@dataclass(frozen=True)
class Candidate:
    """One kind of model that was tried, with its errors on the same folds as the others."""

    name: CandidateName = field(metadata=_about("The kind, or the blend of all kinds."))
    rmse: float = field(metadata=_about("The root mean squared error."))
    mae: float = field(metadata=_about("The mean absolute error."))
    r2: float = field(metadata=_about("The share of the variance explained."))
    chosen: bool = field(metadata=_about("Whether it is the model."))
    weight: float | None = field(metadata=_about("Its share in the model; null for the blend."))


@dataclass(frozen=True)
class Importance:
    """How much one column moves the predictions for the training rows."""

    column: str = field(metadata=_about("The column."))
    effect: float = field(metadata=_about("Its mean absolute contribution, in the target's units."))
    share: float = field(metadata=_about("Its share of all the columns' effects."))


@dataclass(frozen=True)
class Curve:
    """A column's mean contribution to the predictions for the training rows, by its value."""

    column: str = field(metadata=_about("The column."))
    x: list[float] = field(metadata=_about("Values of a number, ascending; none for a category."))
    levels: list[str] = field(metadata=_about("A category's commonest levels; none for a number."))
    effect: list[float] = field(metadata=_about("The contribution at each, in the target's units."))
    is_datetime: bool = field(metadata=_about("Whether `x` holds seconds since 1970."))
    gap_effect: float | None = field(metadata=_about("The contribution where it is missing."))


@dataclass(frozen=True)
class TargetBounds:
    """The target's natural limits."""

    lower: float | None = field(metadata=_about("The least possible value; null if none."))
    upper: float | None = field(metadata=_about("The greatest possible value; null if none."))
    enforced: bool = field(metadata=_about("Whether predictions and fills are held in bounds."))


@dataclass(frozen=True)
class PathPoint:
    """The standardised coefficients at one gamma, in the order of the terms."""

    gamma: float = field(metadata=_about("The weight of the robust term."))
    coefficients: list[float] = field(metadata=_about("Standardised, one for each term."))


@dataclass(frozen=True)
class Bootstrap:
    """Percentile intervals of the coefficients, in the user's units and the order of the terms."""

    draws: int = field(metadata=_about("How many resamples were fitted."))
    level: float = field(metadata=_about("The intervals' confidence level."))
    lower: list[float] = field(metadata=_about("Each term's lower end."))
    upper: list[float] = field(metadata=_about("Each term's upper end."))


@dataclass(frozen=True)
class FitReport:
    """The settings a fit chose, the rows it used, and how good and how exact it is."""

    gamma: float = field(metadata=_about("The weight of the robust term."))
    alpha: float = field(metadata=_about("The weight of the ridge penalty."))
    covariance: str = field(metadata=_about("How the covariance was estimated."))
    components: int = field(metadata=_about("How many linear models are mixed."))
    n_rows: int = field(metadata=_about("Rows used, less those set aside."))
    n_rows_without_target: int = field(metadata=_about("Rows set aside for having no target."))
    n_empty_rows: int = field(metadata=_about("Rows set aside for having no features."))
    n_patterns: int = field(metadata=_about("How many patterns of gaps occur."))
    effective_sample_size: int = field(
        metadata=_about("Rows in which the rarest pair of terms is observed.")
    )
    solver: SolverReport = field(metadata=_about("How the final solve ended."))
    validation: Validation | None = field(metadata=_about("Out-of-fold errors; null with `cv=0`."))
    coefficient_path: list[PathPoint] = field(metadata=_about("The coefficients over gamma."))
    bootstrap: Bootstrap | None = field(
        metadata=_about("The coefficients' intervals, if asked for.")
    )
    warnings: list[FitWarning] = field(metadata=_about("What to know before using the fit."))
    kind: Kind = field(default="linear", metadata=_about("The kind of model that was chosen."))
    candidates: list[Candidate] = field(
        default_factory=list, metadata=_about("The kinds tried; none for `model=linear`.")
    )
    importance: list[Importance] = field(
        default_factory=list, metadata=_about("Of each column, the largest first.")
    )
    curves: list[Curve] = field(
        default_factory=list, metadata=_about("Of each column, in order of importance.")
    )
    bounds: TargetBounds | None = field(default=None, metadata=_about("The target's limits."))
    weighted: bool = field(default=False, metadata=_about("Whether the rows had weights."))
    sample_rows: int | None = field(
        default=None,
        metadata=_about(
            "Rows that a distributed fit brought back for intervals, checks and models beyond "
            "the linear."
        ),
    )
    inference: list[Estimate] | None = field(
        default=None, metadata=_about("Unshrunken estimates with standard errors, if asked for.")
    )

    def __post_init__(self) -> None:
        if self.kind == "linear" and self.components > 1:  # Release 0.1.0 stored no kind.
            object.__setattr__(self, "kind", "mixture")

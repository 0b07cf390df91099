"""What the service says of a fit."""

from pydantic import Field

from rigid_client._results.base import Notice, Result


class Baseline(Result):
    """A simple method's errors on the same folds; None where it cannot be fitted."""

    name: str
    rmse: float | None
    mae: float | None
    r2: float | None


class GapError(Result):
    gaps: int
    n_rows: int
    rmse: float


class Metrics(Result):
    """Errors on rows that the model did not see; None for a fit without validation."""

    cv_rmse: float | None
    cv_mae: float | None
    cv_r2: float | None
    baselines: list[Baseline]
    by_gaps: list[GapError] = Field(repr=False)
    scheme: str | None = None
    fingerprint: str | None = Field(default=None, repr=False)


class Solver(Result):
    name: str
    status: str
    iterations: int
    duality_gap: float


class Training(Result):
    n_rows: int
    n_rows_without_target: int
    n_empty_rows: int
    n_patterns: int
    effective_sample_size: int
    weighted: bool = False
    sample_rows: int | None = None


class CoefficientIntervals(Result):
    draws: int
    level: float
    lower: dict[str, float]
    upper: dict[str, float]
    shrunken: bool = True


class Candidate(Result):
    """A kind of model that was tried, its errors on the same folds, and its share in the result."""

    name: str
    rmse: float
    mae: float
    r2: float
    chosen: bool
    weight: float | None


class Importance(Result):
    """How far a column moves a prediction on average, and its share of all columns' effects."""

    column: str
    effect: float
    share: float


class Curve(Result):
    """What a column adds to the prediction at each of its values `x`, or of its `levels`."""

    column: str
    x: list[float]
    levels: list[str]
    effect: list[float]
    is_datetime: bool
    gap_effect: float | None


class TargetBounds(Result):
    lower: float | None
    upper: float | None
    enforced: bool


class Estimate(Result):
    """A term's unshrunken estimate with its 95% interval; None where `note` says why."""

    term: str
    column: str | None
    reference: str | None
    estimate: float | None
    standard_error: float | None
    lower: float | None
    upper: float | None
    p_value: float | None
    missing_information: float | None
    degrees_of_freedom: float | None
    errors: str
    note: str | None


class ColumnRoles(Result):
    exclude: list[str] = Field(default=[])
    weight: str | None = None
    group_by: str | None = None
    order_by: str | None = None


class GapPoint(Result):
    iteration: int
    gap: float


class Convergence(Solver):
    objective: float
    history: list[GapPoint] = Field(repr=False)


class CurvePoint(Result):
    gamma: float
    rmse: float


class Pair(Result):
    actual: float
    predicted: float


class Validation(Result):
    folds: int
    rmse: float
    mae: float
    r2: float
    curve: list[CurvePoint] = Field(repr=False)
    baselines: list[Baseline]
    by_gaps: list[GapError] = Field(repr=False)
    sample: list[Pair] = Field(repr=False)
    scheme: str | None = None
    fingerprint: str | None = Field(default=None, repr=False)


class PathPoint(Result):
    gamma: float
    coefficients: list[float]


class Bootstrap(Result):
    draws: int
    level: float
    lower: list[float]
    upper: list[float]


class Report(Training):
    """All that a fit recorded, beyond what its model shows.

    Parameters:
        solver: How the solve ended, with the duality gap as it went.
        validation: The errors over gamma, and a sample of held-out predictions.
        coefficient_path: The standardised coefficients over gamma.
        curves: What each column adds to the prediction, over its values.
    """

    gamma: float
    alpha: float
    covariance: str
    components: int
    solver: Convergence
    validation: Validation | None
    coefficient_path: list[PathPoint] = Field(repr=False)
    bootstrap: Bootstrap | None = Field(repr=False)
    warnings: list[Notice] = Field(repr=False)
    kind: str = "linear"
    candidates: list[Candidate] = Field(default=[], repr=False)
    importance: list[Importance] = Field(default=[], repr=False)
    curves: list[Curve] = Field(default=[], repr=False)
    bounds: TargetBounds | None = None
    inference: list[Estimate] | None = Field(default=None, repr=False)

"""What the model routes take and give."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from app.db.pages import SORT_DESCRIPTION, PageQuery
from app.models.names import Word
from app.models.params import FitParams
from rigid_engine.encoding.notices import Notice
from rigid_engine.encoding.roles import Roles
from rigid_engine.estimates import Estimate
from rigid_engine.report import (
    Baseline,
    Candidate,
    FitReport,
    GapError,
    Importance,
    Kind,
    SolverStatus,
    TargetBounds,
)
from rigid_engine.splits import Scheme


class ColumnRoles(BaseModel):
    """Columns with a part in a fit other than target or feature."""

    exclude: list[str] = Field(default=[], description="Columns to leave out of the features.")
    weight: str | None = Field(
        default=None,
        description="A numeric column of how much each row counts. Whole numbers count as repeats. "
        "It is no feature, unless `features` names it.",
    )
    group_by: str | None = Field(
        default=None,
        description="Validation keeps rows with the same value here together, such as a subject's. "
        "It is no feature, unless `features` names it.",
    )
    order_by: str | None = Field(
        default=None,
        description="A date or a number by which validation scores the future from the past.",
    )

    def roles(self) -> Roles:
        return Roles(tuple(self.exclude), self.weight, self.group_by, self.order_by)


class Metrics(BaseModel):
    """Errors on rows that the model did not see. Null for a fit without validation."""

    cv_rmse: float | None = Field(
        default=None, description="Root mean squared error, in the target's units."
    )
    cv_mae: float | None = Field(
        default=None, description="Mean absolute error, in the target's units."
    )
    cv_r2: float | None = Field(
        default=None, description="The share of the target's variance explained."
    )
    baselines: list[Baseline] = Field(default=[], description="Simple methods, on the same folds.")
    by_gaps: list[GapError] = Field(default=[], description="The error by the gaps in a row.")
    scheme: Scheme = Field(default="random", description="How the folds were drawn.")
    fingerprint: str | None = Field(
        default=None,
        description="Equal for two models that were scored on the same rows, in the same way.",
    )


class Solver(BaseModel):
    """How the final solve ended."""

    name: str = Field(description="The form of ADMM.", examples=["admm"])
    status: SolverStatus = Field(description="Whether it reached `tol`.")
    iterations: int = Field(description="How many iterations it took.")
    duality_gap: float = Field(description="How far from optimal it is at most, relatively.")


class Training(BaseModel):
    """The rows behind the model."""

    n_rows: int = Field(description="The rows used.")
    n_rows_without_target: int = Field(description="Rows set aside for having no target.")
    n_empty_rows: int = Field(description="Rows set aside for having no feature.")
    n_patterns: int = Field(description="How many different patterns of gaps they have.")
    effective_sample_size: int = Field(
        description="The rows in which the rarest pair of features is seen together."
    )
    weighted: bool = Field(default=False, description="Whether the rows had weights.")
    sample_rows: int | None = Field(
        default=None,
        description="For a fit on a cluster, the rows behind its errors, intervals and checks, and "
        "behind any model beyond the linear.",
    )


class CoefficientIntervals(BaseModel):
    """Bootstrap intervals, with the moments estimated afresh in each draw."""

    draws: int = Field(description="The number of draws.")
    level: float = Field(description="The level of the intervals.", examples=[0.95])
    lower: dict[str, float] = Field(description="By term, in the user's units.")
    upper: dict[str, float] = Field(description="By term, in the user's units.")
    shrunken: bool = Field(
        description="Whether `gamma` or `alpha` pulls them towards 0. They then show how stable "
        "the model's coefficients are, not where the true ones lie: for that, set `inference`."
    )


class ModelSummary(BaseModel):
    """What a model says of itself. The fit's own fields are null in an import that lacks them."""

    target: str = Field(description="The column it predicts.", examples=["body_mass_g"])
    features: list[str] = Field(
        description="The columns it predicts from.", examples=[["species", "flipper_length_mm"]]
    )
    feature_types: dict[str, Literal["numeric", "categorical", "text", "datetime", "time"]] = Field(
        default={}, description="By feature. A date's or a time's coefficient is per second."
    )
    missing_shares: dict[str, float] = Field(
        default={}, description="By feature, the share of the training rows that lack it."
    )
    kind: Kind = Field(description="The kind of model that the fit chose.")
    intercept: float = Field(description="In the target's units.")
    coefficients: dict[str, float] = Field(
        description="By term, a numeric column or `column=level`, in the user's units. "
        "For any other `kind`, those of the closest linear model.",
        examples=[{"species=Gentoo": 712.4, "flipper_length_mm": 16.9}],
    )
    standardised_coefficients: dict[str, float] = Field(
        description="Standard deviations of the target for each standard deviation of the term."
    )
    coefficient_intervals: CoefficientIntervals | None = Field(
        default=None, description="Present if the job set `params.bootstrap`."
    )
    inference: list[Estimate] | None = Field(
        default=None,
        description="Unshrunken estimates with their errors, if the job set `params.inference`.",
    )
    importance: list[Importance] = Field(default=[], description="By column, the largest first.")
    candidates: list[Candidate] = Field(
        default=[], description="The kinds that were tried, with their errors on the same folds."
    )
    bounds: TargetBounds | None = Field(default=None, description="The target's natural limits.")
    components: int = Field(description="1 for a single linear model; more for a mixture.")
    gamma: float | None = Field(default=None, description="The robustness that the fit used.")
    alpha: float | None = Field(default=None, description="The ridge penalty that the fit used.")
    covariance: str | None = Field(
        default=None, description="How the covariance was estimated.", examples=["em"]
    )
    params: FitParams | None = Field(default=None, description="What the job asked for.")
    roles: ColumnRoles = Field(default=ColumnRoles(), description="The columns that had a role.")
    metrics: Metrics = Field(default=Metrics(), description="How well it predicts.")
    solver: Solver | None = Field(default=None, description="How exact the fit is.")
    training: Training | None = Field(default=None, description="What it learnt from.")
    warnings: list[Notice] = Field(default=[], description="What the fit noticed, worst first.")


class ModelIdentity(BaseModel):
    id: str = Field(description="Never changes.", examples=["mdl_6624f1c2a90b17d3e5f0c4a81"])
    name: str | None = Field(description="Null for an unnamed model.", examples=["penguins"])
    version: int | None = Field(description="Counted from 1 within the name; never reused.")
    aliases: list[str] = Field(description="Those that point here.", examples=[["production"]])
    created_at: datetime = Field(description="When it was stored.")
    job_id: str | None = Field(description="The job that trained it; null for an import.")
    dataset_id: str | None = Field(description="The dataset it learnt from, which may be gone.")


class Model(ModelSummary, ModelIdentity):
    """A stored model."""


class ModelQuery(PageQuery):
    name: Word | None = Field(default=None, description="List only the versions of this name.")
    sort: Literal[
        "created_at",
        "-created_at",
        "name",
        "-name",
        "target",
        "-target",
        "cv_rmse",
        "-cv_rmse",
        "cv_r2",
        "-cv_r2",
    ] = Field(default="-created_at", description=SORT_DESCRIPTION)


class AliasRequest(BaseModel):
    model_config = ConfigDict(extra="forbid")

    version: int = Field(
        ge=1, lt=10**9, strict=True, description="The version to point to.", examples=[1]
    )


class PatternQuery(BaseModel):
    limit: int = Field(default=100, ge=1, le=10_000, description="The most patterns to return.")
    cursor: str | None = Field(
        default=None, pattern="^[0-9]{1,9}$", description="The `next_cursor` of the page before."
    )


class Pattern(BaseModel):
    missing: list[str] = Field(description="The features that it lacks.", examples=[["sex"]])
    count: int = Field(description="How many training rows lack exactly those.")


class Patterns(BaseModel):
    """The patterns whose factors are stored. Those of any other are computed when needed."""

    items: list[Pattern] = Field(description="The commonest first.")
    next_cursor: str | None = Field(description="Fetches the next page; null on the last.")
    n_stored: int = Field(description="How many patterns are stored.")
    stored_bytes: int = Field(description="The size of their factors.")


class ExportedPattern(BaseModel):
    mask: str = Field(
        pattern="^([0-9a-f]{2})+$", description="A bit for each term, set if missing, in hex."
    )
    count: int = Field(ge=1, lt=2**63, description="How many training rows have it.")


class ExportExtras(BaseModel):
    """What the service adds to the engine's export."""

    target: str | None = Field(default=None, description="The column that the model predicts.")
    encoder: dict[str, Any] | None = Field(
        default=None, description="How text becomes values: markers, number and date formats."
    )
    params: FitParams | None = Field(default=None, description="What the job asked for.")
    roles: ColumnRoles = Field(default=ColumnRoles(), description="The columns that had a role.")
    report: FitReport | None = Field(default=None, description="What the fit said of itself.")
    patterns: list[ExportedPattern] = Field(default=[], description="Those to store factors for.")


class Export(ExportExtras):
    """A model as plain data. Arrays are in the order of `terms` and in the user's units."""

    model_config = ConfigDict(extra="allow")

    format_version: int = Field(description="Every later release opens this one.", examples=[1])
    kind: Kind | None = Field(default=None, description="Absent from the first release's exports.")
    terms: list[str] = Field(description="The numeric columns, and each `column=level`.")
    mean: list[float] = Field(description="The terms' means.")
    covariance: list[list[float]] = Field(description="The terms' covariance.")
    coefficients: list[float] = Field(description="The terms' coefficients.")
    intercept: float = Field(description="In the target's units.")

"""From a stored table to a fitted model. A job and `rigid fit --output` both come this way."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import polars as pl

from app.datasets.schemas import DatasetSummary
from app.models.bundle import Bundle
from app.models.params import FitParams
from app.tables.limits import Limits
from rigid_engine.encoding.planning import TrainingArrays, TrainingPlan, plan_training
from rigid_engine.encoding.roles import Roles
from rigid_engine.fitting import Fit, fit
from rigid_engine.prediction.factors import common_patterns

_NO_ROLES = Roles()


def plan_fit(
    table: pl.LazyFrame,
    dataset: DatasetSummary,
    target: str,
    features: Sequence[str] | None,
    roles: Roles,
    limits: Limits,
) -> TrainingPlan:
    columns, formats = dataset.columns, dataset.reading.columns
    return plan_training(
        table, columns, formats, target, features, limits, roles=roles, notices=dataset.warnings
    )


def train(
    table: Path | pl.LazyFrame,
    dataset: DatasetSummary,
    target: str,
    features: Sequence[str] | None,
    params: FitParams,
    *,
    roles: Roles = _NO_ROLES,
    limits: Limits,
    pattern_budget_bytes: int,
    report: Callable[[str, float], None],
) -> Bundle:
    """`table` is the dataset's rows, or their Parquet file.

    `report` takes the stage, and the share of the work that is done.
    """
    report("reading", 0.0)
    if isinstance(table, Path):
        table = pl.scan_parquet(table, glob=False)
    plan = plan_fit(table, dataset, target, features, roles, limits)
    rows = plan.arrays(table)
    fitted = fit(
        rows.X,
        rows.y,
        params.to_settings(),
        layout=plan.encoder.layout,
        codes=rows.codes,
        weights=rows.weights,
        groups=rows.groups,
        order=rows.order,
        progress=lambda progress: report(progress.stage, progress.fraction),
    )
    return bundle_of(fitted, plan, params, rows, pattern_budget_bytes)


def bundle_of(
    fitted: Fit, plan: TrainingPlan, params: FitParams, rows: TrainingArrays, budget_bytes: int
) -> Bundle:
    """The patterns of gaps are counted in `rows`, and scaled up if those are only a sample."""
    used = ~np.isnan(rows.y) & ~np.isnan(rows.X).all(axis=1)
    if rows.weights is not None:
        used &= rows.weights > 0
    X = rows.X if used.all() else rows.X[used]
    scale = max(fitted.report.n_rows / max(len(X), 1), 1)
    patterns = [
        (mask, round(scale * count))
        for mask, count in (common_patterns(fitted.model, X, budget_bytes) if len(X) else [])
    ]
    report = plan.reported(fitted.report)
    return Bundle(fitted.model, plan.encoder, params, report, patterns, plan.roles)

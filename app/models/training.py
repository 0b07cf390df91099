"""From a stored table to a fitted model. A job and `rigid fit --output` both come this way."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from app.datasets.schemas import DatasetSummary
from app.models.bundle import Bundle
from app.models.params import FitParams
from app.tables.limits import Limits
from rigid_engine.encoding.planning import plan_training
from rigid_engine.fitting import fit
from rigid_engine.prediction.factors import common_patterns
from rigid_engine.report import FitWarning


def train(
    parquet: Path,
    dataset: DatasetSummary,
    target: str,
    features: Sequence[str] | None,
    params: FitParams,
    *,
    limits: Limits,
    pattern_budget_bytes: int,
    report: Callable[[str, float], None],
) -> Bundle:
    """`report` takes the stage, and the share of the work that is done."""
    report("reading", 0.0)
    table = pl.scan_parquet(parquet, glob=False)
    plan = plan_training(table, dataset.columns, dataset.reading.columns, target, features, limits)
    X, y = plan.encoder.training_arrays(table)
    fitted = fit(
        X,
        y,
        params.to_settings(),
        layout=plan.encoder.layout,
        progress=lambda progress: report(progress.stage, progress.fraction),
    )
    warnings = [
        FitWarning(**notice.model_dump(include={"code", "message", "columns"}))
        for notice in plan.warnings
    ]
    if fitted.report.n_rows < len(X):  # Patterns count only the rows that the fit used.
        X = X[~np.isnan(y) & ~np.isnan(X).all(axis=1)]
    return Bundle(
        fitted.model,
        plan.encoder,
        params,
        replace(fitted.report, warnings=warnings + fitted.report.warnings),
        common_patterns(fitted.model, X, pattern_budget_bytes),
    )

"""The linear fit: from checked rows and their splits to a model, its folds and its report."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.checks.diagnostics import diagnose
from rigid_engine.joint import TERMS
from rigid_engine.model import Model
from rigid_engine.moments.estimation import MomentEstimator
from rigid_engine.preparation.design import Design
from rigid_engine.preparation.training import TrainingData
from rigid_engine.progress import Tracker, part
from rigid_engine.report import Bootstrap, CurvePoint, FitReport, PathPoint
from rigid_engine.row_store import LocalRows, RowStore
from rigid_engine.settings import FitSettings
from rigid_engine.solvers.solver import Solution, Solver, loose
from rigid_engine.splits import Splits
from rigid_engine.validation.bootstrap import bootstrap_intervals, resampler
from rigid_engine.validation.early_stops import EarlyStops
from rigid_engine.validation.held_out import HeldOut
from rigid_engine.validation.policy import shares_moments


@dataclass(frozen=True, eq=False)
class LinearFit:
    """The single RIGID model, before its intervals are calibrated and its errors summarised.

    Attributes:
        report: Without `validation` and `bootstrap`.
        held_out: The folds' models and predictions; None if there were no splits.
        curve: The validation error at each gamma tried.
        estimator: Of the moments, with the prior that validation chose.
    """

    model: Model
    report: FitReport
    held_out: HeldOut | None
    curve: list[CurvePoint]
    estimator: MomentEstimator


def stages(settings: FitSettings) -> dict[str, float]:
    """The stages of `fit_linear` in order, each with its rough share of the time."""
    return {"estimating moments": 5, "validating": 12 * (settings.cv > 0), "solving": 3}


def fit_linear(
    data: TrainingData,
    splits: Splits | None,
    settings: FitSettings,
    tracker: Tracker | None = None,
    store: RowStore | None = None,
) -> LinearFit:
    """Tune on exactly these splits, then fit all the usable rows.

    `tracker` must know the `stages`. A `store` holds the rows where `data` is only a sample of
    them. The working copies of the table are freed on return.
    """
    tracker = tracker or Tracker(None, stages(settings))
    estimator = MomentEstimator.from_settings(settings, data.table.n_terms)
    store = store or LocalRows(data, settings)
    together = store.pair_counts()[TERMS, TERMS]
    progress = tracker.stage("estimating moments")
    # Folds with moments of their own choose the prior, so those of the whole table wait for them.
    waits = splits is not None and not shares_moments(data, splits)
    moments = None if waits else store.moments(estimator, progress)

    held_out, curve, stops = None, [], EarlyStops()
    if splits:
        validated = store.validate(splits, estimator, moments, tracker.stage("validating"))
        estimator, gamma, alpha = validated.estimator, validated.gamma, validated.alpha
        held_out, curve, stops = validated.held_out, validated.curve, validated.stops
    else:
        gamma, alpha = _untuned_penalties(settings, store.weight)

    progress = tracker.stage("solving")
    if moments is None:
        moments = store.moments(estimator, part(progress, 0, 0.5))
        progress = part(progress, 0.5, 1)
    exact, rough = store.solvers(moments)
    solution = exact.solve(gamma, alpha, progress)
    path = {gamma: solution}
    for point in curve:
        path[point.gamma] = path.get(point.gamma) or rough.solve(point.gamma, alpha)

    report = FitReport(
        gamma=gamma,
        alpha=alpha,
        covariance=estimator.method,
        components=1,
        n_rows=data.shape.n_rows,
        n_rows_without_target=data.n_rows_without_target,
        n_empty_rows=data.n_empty_rows,
        n_patterns=data.shape.n_patterns,
        effective_sample_size=int(together.min()),
        solver=solution.report,
        validation=None,
        coefficient_path=_coefficient_path(data, path),
        bootstrap=None,
        weighted=data.source.weights is not None,
        warnings=[
            *diagnose(data, exact.design, together, settings, solution.report),
            *replace(stops, final_moments=not moments.converged).warnings(),
        ],
    )
    model = solution.model(moments, data.table.standardisation, data.layout)
    return LinearFit(model, report, held_out, curve, estimator)


def _untuned_penalties(settings: FitSettings, total_weight: float) -> tuple[float, float]:
    """Gamma and alpha without validation: no robust term, and one row's worth of ridge."""
    return (
        0.0 if settings.gamma == "auto" else float(settings.gamma),
        1 / total_weight if settings.alpha == "auto" else float(settings.alpha),
    )


def bootstrap_linear(
    data: TrainingData, fitted: LinearFit, settings: FitSettings, progress: Callable[[float], None]
) -> Bootstrap:
    """Intervals for the coefficients, from `settings.bootstrap` refits at the chosen penalties."""

    def refit(drawn: IntArray) -> FloatArray:
        blocks = data.table.blocks(drawn)
        design = Design.build(blocks, fitted.estimator(blocks), settings.stores_factors)
        solution = Solver(design, loose(settings)).solve(fitted.report.gamma, fitted.report.alpha)
        return data.table.standardisation.coefficients(solution.coefficients)

    rng = np.random.default_rng(settings.random_state)
    resample = resampler(data.source, data.rows)
    return bootstrap_intervals(refit, resample, settings.bootstrap, rng, progress)


def _coefficient_path(data: TrainingData, solutions: dict[float, Solution]) -> list[PathPoint]:
    all_terms = data.table.standardisation.all_terms
    return [PathPoint(g, all_terms(solutions[g].coefficients).tolist()) for g in sorted(solutions)]

"""The linear fit: from checked rows and their splits to a model, its folds and its report."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.checks.diagnostics import diagnose
from rigid_engine.joint import TERMS
from rigid_engine.model import Model
from rigid_engine.moments.estimation import MomentEstimator
from rigid_engine.moments.pairwise import pair_counts
from rigid_engine.preparation.design import Design
from rigid_engine.preparation.training import TrainingData
from rigid_engine.progress import Tracker
from rigid_engine.report import Bootstrap, CurvePoint, FitReport, PathPoint
from rigid_engine.settings import FitSettings
from rigid_engine.solvers.minibatch import N_BATCHES
from rigid_engine.solvers.solver import Solution, Solver, loose
from rigid_engine.splits import Splits
from rigid_engine.validation.bootstrap import bootstrap_intervals
from rigid_engine.validation.cross_validation import cross_validate
from rigid_engine.validation.held_out import HeldOut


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
    data: TrainingData, splits: Splits | None, settings: FitSettings, tracker: Tracker | None = None
) -> LinearFit:
    """Tune on exactly these splits, then fit all the usable rows.

    `tracker` must know the `stages`. The working copies of the table are freed on return.
    """
    tracker = tracker or Tracker(None, stages(settings))
    estimator = MomentEstimator.from_settings(settings, data.table.n_terms)
    blocks = data.table.blocks(data.rows, N_BATCHES if settings.solver == "minibatch" else 1)
    moments = estimator(blocks, tracker.stage("estimating moments"))

    held_out, curve = None, []
    if splits:
        progress = tracker.stage("validating")
        validated = cross_validate(data, splits, estimator, moments, settings, progress)
        if validated.estimator != estimator:
            estimator = validated.estimator
            moments = estimator(blocks)
        gamma, alpha = validated.gamma, validated.alpha
        held_out, curve = validated.held_out, validated.curve
    else:
        gamma, alpha = untuned_penalties(settings, blocks.weight)

    progress = tracker.stage("solving")
    design = Design.build(blocks, moments, settings.stores_factors)
    solution = Solver(design, settings).solve(gamma, alpha, progress)
    path = {gamma: solution}
    rough = Solver(design, loose(settings))
    for point in curve:
        path[point.gamma] = path.get(point.gamma) or rough.solve(point.gamma, alpha)

    together = pair_counts(blocks)[TERMS, TERMS]
    report = FitReport(
        gamma=gamma,
        alpha=alpha,
        covariance=estimator.method,
        components=1,
        n_rows=len(data.rows),
        n_rows_without_target=data.n_rows_without_target,
        n_empty_rows=data.n_empty_rows,
        n_patterns=data.shape.n_patterns,
        effective_sample_size=int(together.min()),
        solver=solution.report,
        validation=None,
        coefficient_path=_coefficient_path(data, path),
        bootstrap=None,
        warnings=diagnose(data, design, together, settings, solution.report),
    )
    model = solution.model(moments, data.table.standardisation, data.layout)
    return LinearFit(model, report, held_out, curve, estimator)


def untuned_penalties(settings: FitSettings, total_weight: float) -> tuple[float, float]:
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
        blocks = data.table.blocks(data.rows[drawn])
        design = Design.build(blocks, fitted.estimator(blocks), settings.stores_factors)
        solution = Solver(design, loose(settings)).solve(fitted.report.gamma, fitted.report.alpha)
        return data.table.standardisation.coefficients(solution.coefficients)

    rng = np.random.default_rng(settings.random_state)
    return bootstrap_intervals(refit, len(data.rows), settings.bootstrap, rng, progress)


def _coefficient_path(data: TrainingData, solutions: dict[float, Solution]) -> list[PathPoint]:
    all_terms = data.table.standardisation.all_terms
    return [PathPoint(g, all_terms(solutions[g].coefficients).tolist()) for g in sorted(solutions)]

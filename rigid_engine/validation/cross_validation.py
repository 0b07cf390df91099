"""Cross-validation of the linear model: the settings it chooses, and its held-out predictions."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rigid_engine.arrays import FloatArray
from rigid_engine.moments.estimation import MomentEstimator
from rigid_engine.moments.gaussian import Moments
from rigid_engine.preparation.training import TrainingData
from rigid_engine.progress import part
from rigid_engine.report import CurvePoint
from rigid_engine.settings import FitSettings
from rigid_engine.solvers.solver import Solution
from rigid_engine.splits import Splits
from rigid_engine.validation.early_stops import EarlyStops
from rigid_engine.validation.folds import FoldProblem, separate_folds, shared_folds
from rigid_engine.validation.held_out import HeldOut
from rigid_engine.validation.policy import prior_unit
from rigid_engine.validation.prior import select_prior
from rigid_engine.validation.selection import select

# The share of validation's time that goes into the folds' moments and fills.
_PREPARING = 0.7


@dataclass(frozen=True)
class CrossValidation:
    """What remains of validation once its tables are freed."""

    estimator: MomentEstimator
    gamma: float
    alpha: float
    curve: list[CurvePoint]
    held_out: HeldOut
    stops: EarlyStops


def cross_validate(
    data: TrainingData,
    splits: Splits,
    estimator: MomentEstimator,
    shared: Moments | None,
    settings: FitSettings,
    progress: Callable[[float], None],
) -> CrossValidation:
    """Choose what is "auto", and keep each fold's model and predictions at that choice.

    `shared` are the whole table's moments, if the folds may use them. If not, each has its own.
    """
    preparing = part(progress, 0, _PREPARING)
    if shared:
        problems = shared_folds(data, splits, shared, settings)
    elif settings.covariance == "auto" and data.shape.missing_share:
        weakest = replace(estimator, prior=estimator.prior * prior_unit(data))
        estimator, problems = select_prior(data, splits, weakest, settings, preparing)
    else:
        problems = separate_folds(data, splits, estimator, settings, preparing)

    selection = select(problems, settings, part(progress, _PREPARING, 1))
    best, units = selection.best, data.table.standardisation
    solved = list(zip(problems, best.solutions, strict=True))
    standardised = np.concatenate([_predictions(*fold) for fold in solved])
    return CrossValidation(
        estimator=estimator,
        gamma=best.gamma,
        alpha=best.alpha,
        curve=[
            CurvePoint(trial.gamma, units.target_scale * trial.mean_square**0.5)
            for trial in selection.curve
        ],
        held_out=HeldOut(
            splits,
            [solution.model(fold.moments, units, data.layout) for fold, solution in solved],
            units.target_mean + units.target_scale * standardised,
        ),
        stops=EarlyStops(
            fold_moments=sum(
                fold.moments is not shared and not fold.moments.converged for fold in problems
            ),
            fold_gaps=selection.unfinished_gaps,
        ),
    )


def _predictions(fold: FoldProblem, solution: Solution) -> FloatArray:
    """Standardised, and in the order of the split: a design keeps its rows by pattern."""
    predicted = fold.held_out.predict(solution.coefficients, solution.intercept)
    return predicted[np.argsort(fold.held_out.rows)]

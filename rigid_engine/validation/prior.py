"""Choosing the weight of EM's prior by the error on held-out rows."""

from collections.abc import Callable
from dataclasses import replace
from itertools import count, pairwise

from rigid_engine.moments.estimation import MomentEstimator
from rigid_engine.preparation.training import TrainingData
from rigid_engine.progress import part
from rigid_engine.settings import FitSettings
from rigid_engine.splits import Splits
from rigid_engine.validation.folds import FoldProblem, separate_folds
from rigid_engine.validation.selection import least_gain, ridge_errors

_STEP = 8.0
# A stronger prior must lower the error by this many held-out rows' worth.
_EVIDENCE = 4.0
# The number of rounds is not known beforehand, so each leaves this share of the progress to come.
_STILL_TO_COME = 0.4


def select_prior(
    data: TrainingData,
    splits: Splits,
    estimator: MomentEstimator,
    settings: FitSettings,
    progress: Callable[[float], None],
) -> tuple[MomentEstimator, list[FoldProblem]]:
    """Strengthen the prior for as long as that clearly helps, and return it with its folds.

    It helps where many terms are only weakly related, so that light shrinkage fills in noise.
    """
    rounds = pairwise(1 - _STILL_TO_COME**k for k in count())

    def tried(candidate: MomentEstimator) -> tuple[list[FoldProblem], float]:
        folds = separate_folds(data, splits, candidate, settings, part(progress, *next(rounds)))
        return folds, float(ridge_errors(folds).min())

    folds, error = tried(estimator)
    while True:
        stronger = replace(estimator, prior=estimator.prior * _STEP)
        rivals, rival_error = tried(stronger)
        if rival_error >= error * (1 - least_gain(folds, _EVIDENCE)):
            return estimator, folds
        estimator, folds, error = stronger, rivals, rival_error

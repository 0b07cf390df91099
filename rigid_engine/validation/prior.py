"""Choosing the weight of EM's prior by the error on held-out rows.

A strong prior helps where many terms are only weakly related, so that light shrinkage fills in
noise. Priors are compared at gamma = 0, which needs the rows' fills but none of their factors.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import count, pairwise

import numpy as np

from rigid_engine.arrays import FloatArray
from rigid_engine.moments.em import em_moments
from rigid_engine.moments.estimation import MomentEstimator
from rigid_engine.moments.gaussian import Moments
from rigid_engine.moments.scattered import filled_sums, is_costly
from rigid_engine.moments.starts import seen_weights, with_more_prior
from rigid_engine.preparation.training import TrainingData
from rigid_engine.progress import part
from rigid_engine.rows import effective_rows
from rigid_engine.settings import FitSettings
from rigid_engine.splits import Splits
from rigid_engine.validation.folds import FoldProblem, fold_problem, map_folds
from rigid_engine.validation.selection import gain_that_counts, ridge_squares

_STEP = 8.0
# A stronger prior must lower the error by this many held-out rows' worth.
_EVIDENCE = 4.0
# The number of rounds is not known beforehand, so each leaves this share of the progress to come.
_STILL_TO_COME = 0.6


def select_prior(
    data: TrainingData,
    splits: Splits,
    estimator: MomentEstimator,
    settings: FitSettings,
    progress: Callable[[float], None],
) -> tuple[MomentEstimator, list[FoldProblem]]:
    """The weakest prior that the next stronger does not clearly beat, and its folds."""
    n_folds, n_cells = len(splits), len(splits.rows) * data.table.n_terms
    folds = map_folds(
        lambda split: (data.table.blocks(split.train), data.table.blocks(split.test)),
        splits.folds,
        n_cells,
    )
    rounds = pairwise(1 - _STILL_TO_COME**k for k in count())

    def at(rung: int) -> MomentEstimator:
        return replace(estimator, prior=estimator.prior * _STEP**rung)

    joint: dict[tuple[int, int], Moments] = {}

    def estimate(rung: int, k: int, report: Callable[[float], None]) -> Moments:
        """A fold starts from its own moments under the next weaker prior, if it has them."""
        train, prior, start = folds[k][0], at(rung).prior, joint.pop((rung - 1, k), None)
        start = start and with_more_prior(start, seen_weights(train), at(rung - 1).prior, prior)
        joint[rung, k] = em_moments(train, prior, report, start)
        return joint[rung, k].without_target()

    @cache
    def tried(rung: int) -> tuple[list[Moments], float]:
        report = part(progress, *next(rounds))

        def on_fold(k: int) -> tuple[Moments, FloatArray]:
            moments = estimate(rung, k, part(report, k / n_folds, (k + 1) / n_folds))
            return moments, ridge_squares(*(filled_sums(rows, moments) for rows in folds[k]))

        moments, squares = zip(*map_folds(on_fold, range(n_folds), n_cells), strict=True)
        return list(moments), float(np.sum(squares, axis=0).min())

    weights = np.concatenate([block.row_weights for _, test in folds for block in test])
    enough = 1 - gain_that_counts(effective_rows(weights), _EVIDENCE)

    def is_beaten(rung: int) -> bool:
        return enough * tried(rung)[1] > tried(rung + 1)[1]

    # With many gaps a row the weakest prior is much the slowest, so it is tried only if need be.
    rung = 2 if is_costly(folds[0][0]) and is_beaten(1) else 0
    while is_beaten(rung):
        rung += 1
    chosen, _ = tried(rung)
    problems = map_folds(
        lambda k: fold_problem(*folds[k], chosen[k], settings), range(n_folds), n_cells
    )
    return at(rung), problems

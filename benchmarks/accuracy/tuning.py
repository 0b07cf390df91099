"""What the peers share: scaling, a tuned ridge and validation splits."""

from collections.abc import Callable

import numpy as np
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import KFold

from benchmarks.accuracy.problems import Predict, Problem
from rigid_engine.arrays import FloatArray, IntArray

Peer = Callable[[FloatArray, FloatArray], Predict]

# Above this many cells, one held-out fifth ranks the candidates; below it, five folds do.
HOLD_OUT_CELLS = 40_000


def on_standard_scale(peer: Peer, X: FloatArray, y: FloatArray) -> Predict:
    """Fit a peer on standardised data, without the columns that are constant in training."""
    varies = np.fmax.reduce(X) > np.fmin.reduce(X)
    mean, scale = np.nanmean(X[:, varies], axis=0), np.nanstd(X[:, varies], axis=0)

    def standardise(rows: FloatArray) -> FloatArray:
        return np.ascontiguousarray((rows[:, varies] - mean) / scale)

    predict = peer(standardise(X), (y - y.mean()) / y.std())
    return lambda rows: y.mean() + y.std() * predict(standardise(rows))


def on_codes(peer: Callable[..., Predict], problem: Problem) -> Predict:
    """Fit a peer on one column for each feature, and tell it which of them are categories."""
    layout = problem.layout

    def codes(rows: FloatArray) -> FloatArray:
        return np.where(np.isnan(rows[:, layout.starts]), np.nan, layout.collapse(rows))

    categories = [j for j, column in enumerate(layout.columns) if column.levels]
    predict = peer(codes(problem.X), problem.y, categories)
    return lambda rows: predict(codes(rows))


def ridge(X: FloatArray, y: FloatArray) -> RidgeCV:
    """Ridge regression with its penalty chosen by leave-one-out error."""
    return RidgeCV(alphas=len(y) * np.logspace(-7, 2, 28)).fit(X, y)


def five_folds(X: FloatArray) -> list[tuple[IntArray, IntArray]]:
    return list(KFold(5, shuffle=True, random_state=0).split(X))


def validation_splits(X: FloatArray) -> list[tuple[IntArray, IntArray]]:
    splits = five_folds(X)
    return splits[:1] if X.size > HOLD_OUT_CELLS else splits

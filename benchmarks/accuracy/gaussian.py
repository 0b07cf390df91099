"""Peers built on Gaussian EM. They share no code with the engine that they are compared with."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from joblib import hash as digest
from numba import njit
from sklearn.linear_model import LassoLarsCV

from benchmarks.accuracy.problems import Predict
from benchmarks.accuracy.tuning import ridge, validation_splits
from rigid_engine.arrays import FloatArray, IntArray

# Pseudo-rows of an identity covariance, strongest first so that each fit starts from the last.
PRIORS = (300.0, 100.0, 30.0, 10.0, 3.0, 1.0, 0.3, 0.1)
TOLERANCE = 1e-4
# Only a guard against an endless run: EM stops on the tolerance.
MOST_ROUNDS = 2000
WIDE_COLUMNS = 200


@dataclass(frozen=True)
class Gaussian:
    mean: FloatArray
    covariance: FloatArray

    def fill(self, rows: FloatArray) -> FloatArray:
        filled, _ = _expect(rows - self.mean, np.linalg.inv(self.covariance), *_by_pattern(rows))
        return self.mean + filled

    def predict_last(self, rows: FloatArray) -> FloatArray:
        return self.fill(np.column_stack([rows, np.full(len(rows), np.nan)]))[:, -1]


def joint_em(X: FloatArray, y: FloatArray) -> Predict:
    """EM on the features and target together; a prediction is the target's conditional mean."""
    return _tuned(np.column_stack([X, y]), _joint_predictions, X, y).predict_last


def conditional_mean(X: FloatArray, y: FloatArray) -> Predict:
    gaussian = _feature_gaussian(X, y)
    model = ridge(gaussian.fill(X), y)
    return lambda rows: model.predict(gaussian.fill(rows))


def cam(X: FloatArray, y: FloatArray) -> Predict:
    """Chandrasekher, Alaoui and Montanari: the conditional mean, then the lasso."""
    gaussian = _feature_gaussian(X, y)
    model = LassoLarsCV(cv=5).fit(gaussian.fill(X), y)
    return lambda rows: model.predict(gaussian.fill(rows))


def em(table: FloatArray, prior: float, start: Gaussian | None = None) -> Gaussian:
    """EM to convergence, sped up by the squared extrapolation of Varadhan and Roland."""
    n, p = table.shape
    groups = _by_pattern(table)

    def step(point: FloatArray) -> FloatArray:
        filled, spread = _expect(table - point[0], np.linalg.inv(point[1:]), *groups)
        shift = filled.mean(axis=0)
        scatter = filled.T @ filled - n * np.outer(shift, shift) + spread
        return np.vstack([point[0] + shift, (scatter + prior * np.eye(p)) / (n + prior)])

    start = start or Gaussian(np.zeros(p), np.eye(p))
    point = step(np.vstack([start.mean, start.covariance]))
    for _ in range(MOST_ROUNDS):
        once = step(point)
        if np.abs(once - point).max() < TOLERANCE:
            return Gaussian(once[0], once[1:])
        point = step(_extrapolated(point, once, step(once)))
    raise RuntimeError(f"EM did not converge in {MOST_ROUNDS} rounds.")


def _extrapolated(point: FloatArray, once: FloatArray, twice: FloatArray) -> FloatArray:
    """Beyond two steps of EM, as far as the covariance stays positive definite."""
    speed, bend = once - point, twice - 2 * once + point
    reach = np.linalg.norm(speed) / max(np.linalg.norm(bend), 1e-300)
    while reach > 1:
        leap = point + 2 * reach * speed + reach**2 * bend
        leap[1:] = (leap[1:] + leap[1:].T) / 2
        if np.linalg.eigvalsh(leap[1:])[0] > 0:
            return leap
        reach /= 2
    return twice


_last_fit: dict[str, Gaussian] = {}


def _feature_gaussian(X: FloatArray, y: FloatArray) -> Gaussian:
    """Kept for the next call, as two peers need the same slow fit."""
    key = digest((X, y))
    if key not in _last_fit:
        _last_fit.clear()
        _last_fit[key] = _tuned(X, _ridge_predictions, X, y)
    return _last_fit[key]


def _tuned(
    table: FloatArray, predict: Callable[..., FloatArray], X: FloatArray, y: FloatArray
) -> Gaussian:
    """Refit at the prior that validates best. On a wide table, stop once the error rises."""
    splits = validation_splits(X)
    starts: list[Gaussian | None] = [None] * len(splits)
    tried = []
    for prior in PRIORS:
        error = 0.0
        for i, (train, held_out) in enumerate(splits):
            starts[i] = em(table[train], prior, starts[i])
            predicted = predict(starts[i], X[train], y[train], X[held_out])
            error += np.sum((predicted - y[held_out]) ** 2)
        tried.append((error, prior, starts[0]))
        if X.shape[1] > WIDE_COLUMNS and error > min(trial[0] for trial in tried):
            break
    _, prior, start = min(tried, key=lambda trial: trial[0])
    return em(table, prior, start)


def _joint_predictions(
    gaussian: Gaussian, X: FloatArray, y: FloatArray, rows: FloatArray
) -> FloatArray:
    return gaussian.predict_last(rows)


def _ridge_predictions(
    gaussian: Gaussian, X: FloatArray, y: FloatArray, rows: FloatArray
) -> FloatArray:
    filled = gaussian.fill(np.vstack([X, rows]))
    return ridge(filled[: len(X)], y).predict(filled[len(X) :])


def _by_pattern(rows: FloatArray) -> tuple[IntArray, IntArray]:
    """Row indices sorted by missing pattern, and where each pattern ends."""
    packed = np.ascontiguousarray(np.packbits(np.isnan(rows), axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, labels, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return labels.argsort(), counts.cumsum()


@njit(cache=True)
def _expect(
    centred: FloatArray, precision: FloatArray, order: IntArray, ends: IntArray
) -> tuple[FloatArray, FloatArray]:
    """Conditional means of the gaps, and the sum of their conditional covariances."""
    filled = np.where(np.isnan(centred), 0.0, centred)
    pull = filled @ precision
    spread = np.zeros(precision.shape)
    start = 0
    for end in ends:
        rows, start = order[start:end], end
        gaps = np.flatnonzero(np.isnan(centred[rows[0]]))
        if len(gaps) == 0:
            continue
        block = np.empty((len(gaps), len(gaps)))
        for a, j in enumerate(gaps):
            for b, k in enumerate(gaps):
                block[a, b] = precision[j, k]
        covariance = np.ascontiguousarray(np.linalg.inv(block).T)
        for a, j in enumerate(gaps):
            for b, k in enumerate(gaps):
                spread[j, k] += len(rows) * covariance[a, b]
        for i in rows:
            filled[i][gaps] = -(covariance @ pull[i][gaps])
    return filled, spread

"""Fitting one mixture by stepwise EM.

Each step takes a batch of rows and moves the running sums part of the way to the batch's
(Cappé and Moulines' online EM), so about one pass through a large table is enough.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rigid_engine.joint import TARGET, TERMS, with_target
from rigid_engine.mixture.expectation import Expectation, expect
from rigid_engine.mixture.gaussians import Gaussians
from rigid_engine.mixture.sample import Sample

# A batch is large enough to show every component some rows, and small enough to stay cheap.
_SMALLEST_BATCH = 600
_LARGEST_BATCH = 5000
_BATCH_ROWS_A_COMPONENT = 15
_MOST_BATCHES = 32
# How far a step moves towards its batch. Over the last steps its inverse grows steadily, so that
# they average their batches instead of following the noise of the last.
_STEP = 0.6
_SETTLING_STEPS = 8
_SETTLING_RATE = 0.7

# The first guess only has to be near some optimum: EM does the rest.
_K_MEANS_ROUNDS = 3
# How far k-means stretches an axis: the target most, and even a term with no slope a little.
_TARGET_STRETCH = 1.5
_LEAST_RELEVANCE = 0.1
_STRETCH_JITTER = 0.5
# The share of the prior in the first covariances, which keeps them positive definite.
_FIRST_PRIOR_SHARE = 0.1
# Stands in for 0 as a divisor: slopes and counts are of order 1 or more.
_TINY = 1e-12


class Shrinkage(NamedTuple):
    """A prior worth `rows` rows, drawn from the single model with its variances times `spread`."""

    rows: float
    spread: float


def start(sample: Sample, size: int, rng: np.random.Generator) -> Gaussians:
    """A first guess, by a few rounds of k-means.

    Distance favours the target and the terms that bear on it, as those are what a regression
    needs told apart. It is also jittered, so that mixtures which are averaged err differently.
    """
    points, weights = sample.completed, sample.weights(sample.seed_rows)
    prior = sample.prior_covariance
    slopes = np.abs(np.linalg.solve(prior[TERMS, TERMS], prior[TARGET, TERMS]))
    relevance = np.sqrt(_LEAST_RELEVANCE + slopes / max(np.sqrt(np.mean(slopes**2)), _TINY))
    jitter = rng.lognormal(0.0, _STRETCH_JITTER, points.shape[1])
    stretched = points * with_target(relevance, _TARGET_STRETCH) * jitter
    centres = stretched[rng.choice(len(points), size, replace=False)]
    for _ in range(_K_MEANS_ROUNDS):
        labels = ((centres**2).sum(axis=1) - 2.0 * stretched @ centres.T).argmin(axis=1)
        belongs = (labels == np.arange(size)[:, None]) * weights
        counts = belongs.sum(axis=1)
        averaging = belongs / np.maximum(counts, _TINY)[:, None]
        centres = averaging @ stretched
    means = averaging @ points
    residuals = (points - means[labels]) * np.sqrt(weights / weights.sum())[:, None]
    within = residuals.T @ residuals + _FIRST_PRIOR_SHARE * prior
    return Gaussians(counts * sample.weight / weights.sum(), means, np.tile(within, (size, 1, 1)))


def improve(
    mixture: Gaussians,
    sample: Sample,
    shrinkage: Shrinkage,
    n_steps: int,
    rng: np.random.Generator,
    progress: Callable[[float], None],
) -> Gaussians:
    """Take EM steps. The last few shorten, which averages out the noise of the batches."""
    n_rows = len(sample.rows)
    wanted = max(_SMALLEST_BATCH, _BATCH_ROWS_A_COMPONENT * len(mixture), n_rows // _MOST_BATCHES)
    batch_size = min(n_rows, wanted, _LARGEST_BATCH)
    order = np.resize(rng.permutation(sample.rows), (n_steps, batch_size))
    for index, rows in enumerate(order):
        expected = expect(mixture, sample.values(rows), sample.weights(rows))
        step = max(_step_length(n_steps - index), batch_size / n_rows)
        mixture = _maximise(mixture, expected, sample, shrinkage, step)
        progress((index + 1) / n_steps)
    return mixture


def _step_length(steps_left: int) -> float:
    settled = max(0, _SETTLING_STEPS - steps_left)
    return 1 / (1 / _STEP + _SETTLING_RATE * settled)


def _maximise(
    mixture: Gaussians, expected: Expectation, sample: Sample, shrinkage: Shrinkage, step: float
) -> Gaussians:
    """Blend the sums that `mixture` implies with the batch's, scaled up to all the rows.

    A component that has lost its rows keeps its mean and falls back on the prior.
    """
    gain = step * sample.weight / expected.weights.sum()
    counts = (1 - step) * mixture.counts + gain * expected.weights @ expected.shares
    totals = gain * expected.totals
    shifts = totals / np.maximum(counts, _TINY)[:, None]
    scatter = (
        (1 - step) * (mixture.counts + shrinkage.rows)[:, None, None] * mixture.covariances
        + gain * expected.products
        + step * shrinkage.rows * shrinkage.spread * sample.prior_covariance
        - totals[:, :, None] * shifts[:, None, :]
    )
    covariances = scatter / (counts + shrinkage.rows)[:, None, None]
    return Gaussians(counts, mixture.means + shifts, covariances)

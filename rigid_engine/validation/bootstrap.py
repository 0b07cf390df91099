"""Percentile intervals for the coefficients, from refits on resampled rows."""

import math
from collections.abc import Callable

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.report import Bootstrap
from rigid_engine.rows import Rows

LEVEL = 0.95

Resampler = Callable[[np.random.Generator], IntArray]


def resampler(source: Rows, rows: IntArray) -> Resampler:
    """Draws as many of the rows with replacement, in the units that are independent.

    Those are whole groups, or else runs of neighbouring times, or else single rows.
    """
    if source.groups is not None:
        units = _split_by(rows, source.groups[rows])
        return lambda rng: np.concatenate(
            [units[k] for k in rng.integers(len(units), size=len(units))]
        )
    if source.order is not None:
        return _runs(_split_by(rows, source.order[rows]))
    return lambda rng: rows[rng.integers(len(rows), size=len(rows))]


def _split_by(rows: IntArray, keys: IntArray | FloatArray) -> list[IntArray]:
    """The rows of each key, in order of key. Each NaN stands alone, at the end."""
    order = np.argsort(keys, kind="stable")
    return np.split(rows[order], np.flatnonzero(np.diff(keys[order]) != 0) + 1)


def _runs(instants: list[IntArray]) -> Resampler:
    """The circular block bootstrap. Runs of √n grow with n, and so does their number."""
    n, length = len(instants), math.isqrt(len(instants))

    def draw(rng: np.random.Generator) -> IntArray:
        starts = rng.integers(n, size=-(-n // length))
        drawn = np.add.outer(starts, np.arange(length)).ravel()[:n] % n
        return np.concatenate([instants[k] for k in drawn])

    return draw


def bootstrap_intervals(
    refit: Callable[[IntArray], FloatArray],
    resample: Resampler,
    draws: int,
    rng: np.random.Generator,
    progress: Callable[[float], None],
) -> Bootstrap:
    """Intervals at `LEVEL` from `draws` resamples of the rows.

    `refit` takes row indices and returns the (p,) coefficients. It must estimate the moments
    afresh, or the intervals leave out the uncertainty of the filled values.
    """
    samples = []
    for draw in range(draws):
        samples.append(refit(np.sort(resample(rng))))
        progress((draw + 1) / draws)
    # Weibull's positions, k/(draws + 1), keep the level with few draws, unlike the default.
    lower, upper = np.quantile(
        samples, [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=0, method="weibull"
    )
    return Bootstrap(draws, LEVEL, lower.tolist(), upper.tolist())

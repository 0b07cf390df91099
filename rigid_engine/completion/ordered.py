"""A column whose values have an order: numbers, counts, dates, yes/no and ordered levels.

Each value that occurs owns an interval of a latent normal, so ties, a pile of zeros and `<0.5` are
all the same thing. The value's score, the normal's mean in that interval, stands for it in the
joint moments. A regression of the intervals on the predicted scores then undoes the blur.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtri

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.completion.cells import ColumnCells
from rigid_engine.completion.limits import inside, stand_ins
from rigid_engine.completion.truncated import (
    FAR,
    IntervalRegression,
    mean_within,
    quantile_within,
    regress_intervals,
)

# Ranks add noise to an exact relation. So a column keeps its own scale, or its logarithm's, if
# that is nearly as normal as its ranks, and no value holds much of it.
_NEARLY_NORMAL = 0.97
_LARGEST_TIE = 0.1
# A value is wild beyond this many widths of the middle 98% of the distinct values, if there are
# enough of them to tell.
_FENCE, _ENOUGH_VALUES = 3.0, 10
# The median is best by absolute error and the mean by squared. This blend is nearly best by both.
_MEDIAN_SHARE = 0.75
_SHARES = (np.arange(16) + 0.5) / 16


@dataclass(frozen=True)
class Ordered:
    """The k distinct `values`, their `counts` and `scores`, and the k + 1 `edges` around them."""

    values: FloatArray
    counts: FloatArray
    scores: FloatArray
    edges: FloatArray

    n_terms = 1

    @classmethod
    def of(cls, cells: ColumnCells) -> Self:
        known = np.append(cells.codes[cells.is_seen], stand_ins(cells))
        values, tallies = np.unique(known, return_counts=True)
        counts = tallies.astype(np.float64)
        edges = np.clip(ndtri(np.append(0.0, counts.cumsum()) / counts.sum()), -FAR, FAR)
        scores = mean_within(edges[:-1], edges[1:])
        if (plain := _plain_scores(values, counts, scores)) is not None:
            scores, edges[1:-1] = plain, (plain[1:] + plain[:-1]) / 2
        return cls(values, counts, scores, edges)

    @cached_property
    def tame(self) -> FloatArray:
        """The values with any wild ones pulled in, so that a typo cannot carry off a mean."""
        if len(self.values) < _ENOUGH_VALUES:
            return self.values
        outer = max(len(self.values) // 100, 1)
        low, high = self.values[[outer, -1 - outer]]
        return np.clip(self.values, low - _FENCE * (high - low), high + _FENCE * (high - low))

    def terms(self, cells: ColumnCells) -> FloatArray:
        """(n, 1) standardised scores, NaN where nothing is known."""
        return np.asarray(self.scores_of(cells)[:, None] / self._unit)

    def scores_of(self, cells: ColumnCells) -> FloatArray:
        scores = np.where(cells.is_seen, np.interp(cells.codes, self.values, self.scores), np.nan)
        if len(limited := np.flatnonzero(cells.is_limited)):
            scores[limited] = mean_within(*self._intervals(cells.take(limited)))
        return scores

    def evidence(self, mean: FloatArray, precision: FloatArray, marginal: object) -> FloatArray:
        """(n, 2) the mean and standard deviation of the score, given the rest of the row."""
        deviation = np.broadcast_to(precision[:, 0, 0] ** -0.5, len(mean))
        return np.column_stack([mean[:, 0], deviation]) * self._unit

    def calibrate(
        self, evidence: FloatArray, cells: ColumnCells, weights: FloatArray
    ) -> FloatArray:
        """The link from evidence to belief, learned from cells of which something is known."""
        mean, deviation = evidence.T
        fitted = regress_intervals(mean, deviation, *self._intervals(cells), weights)
        return np.array([fitted.intercept, fitted.slope, fitted.scale])

    def belief(self, evidence: FloatArray, link: FloatArray) -> FloatArray:
        """(n, 2) the mean and standard deviation of the latent normal."""
        return np.column_stack(IntervalRegression(*link)(*evidence.T))

    def guess(self, belief: FloatArray, cells: ColumnCells) -> FloatArray:
        """(n,) a blend of the median and the mean.

        For two values it is the mean, whose nearest value is the likelier.
        """
        mean = sum(self.tame[self._quantile(belief, cells, own)] / len(_SHARES) for own in _SHARES)
        median = self.values[self._quantile(belief, cells, 0.5)] if len(self.values) > 2 else mean
        return np.asarray(_MEDIAN_SHARE * median + (1 - _MEDIAN_SHARE) * mean)

    def draw(self, belief: FloatArray, cells: ColumnCells, rng: np.random.Generator) -> FloatArray:
        drawn = self._quantile(belief, cells, rng.random(len(belief)))
        return self.settle(self.values[drawn], cells)

    def settle(self, guesses: FloatArray, cells: ColumnCells) -> FloatArray:
        """The value that occurs, within each cell's limits, that is nearest to its guess."""
        index = np.searchsorted(self.values[1:] / 2 + self.values[:-1] / 2, guesses)
        if cells.limits is None:
            return self.values[index]
        first, stop = self._allowed(cells.limits)
        index = np.clip(np.clip(index, first, stop - 1), 0, len(self.values) - 1)
        are_whole = bool((self.values == self.values.round()).all())
        return inside(self.values[index], cells.limits, are_whole)

    @cached_property
    def _unit(self) -> float:
        return float(np.sqrt(np.average(self.scores**2, weights=self.counts))) or 1.0

    def _quantile(
        self, belief: FloatArray, cells: ColumnCells, share: float | FloatArray
    ) -> IntArray:
        """Where in `values` each cell's quantile stands."""
        mean, deviation = belief.T
        if cells.limits is None:
            standard = ndtri(share)
        else:
            unseen = ColumnCells(np.full(len(mean), np.nan), cells.limits)
            lower, upper = ((end - mean) / deviation for end in self._intervals(unseen))
            standard = quantile_within(np.broadcast_to(share, mean.shape), lower, upper)
        return np.asarray(np.searchsorted(self.edges[1:-1], mean + deviation * standard))

    def _allowed(self, limits: FloatArray) -> tuple[IntArray, IntArray]:
        """The run of `values` within each cell's limits, which may be empty."""
        first = np.searchsorted(self.values, limits[:, 0], side="right")
        return first, np.searchsorted(self.values, limits[:, 1])

    def _intervals(self, cells: ColumnCells) -> tuple[FloatArray, FloatArray]:
        last = len(self.values) - 1
        first = np.searchsorted(self.values, cells.codes)
        stop = first + 1
        if cells.limits is not None:
            first, stop = np.where(cells.is_seen, (first, stop), self._allowed(cells.limits))
        first = np.minimum(first, last)
        return self.edges[first], self.edges[np.clip(stop, first + 1, last + 1)]


def _plain_scores(values: FloatArray, counts: FloatArray, ranked: FloatArray) -> FloatArray | None:
    """The standardised values or their logarithms, whichever is nearer to normal, if either is."""
    shares = counts / counts.sum()
    if shares.max() > _LARGEST_TIE:
        return None
    best, likeness = None, _NEARLY_NORMAL * np.sqrt(shares @ ranked**2)
    for scale in (values / np.abs(values).max(), *([np.log(values)] if values[0] > 0 else [])):
        centred = scale - shares @ scale
        if (np.diff(centred) > 0).all():
            scores = centred / np.sqrt(shares @ centred**2)
            if (own := shares @ (scores * ranked)) > likeness:
                best, likeness = scores, own
    return best

"""Ridge regression in which the data set the penalty of each group of terms.

Each group's weights are normal with a variance of their own, which maximises the evidence
(MacKay's iteration). So a curve is as wiggly, and a category's effects as large, as the rows
can support, with no search.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.gaps.conditioning import invert
from rigid_engine.joint import TARGET, TERMS

_ROUNDS = 8
# The variance that a group starts with, for a target of variance 1.
_FIRST_VARIANCE = 0.05
# A group's variance is drawn towards that of its family, with the weight of this many parameters.
_PULL = 0.1
_LEAST_NOISE = 1e-6


@dataclass(frozen=True)
class Sums:
    """Weighted products of the terms, the target and 1, in that order."""

    products: FloatArray

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(self.products + other.products)

    def __sub__(self, other: "Sums") -> "Sums":
        return Sums(self.products - other.products)

    @property
    def weight(self) -> float:
        return float(self.products[-1, -1])

    def scatter(self) -> FloatArray:
        """The products of the terms and the target about their means."""
        totals = self.products[-1, :-1]
        return self.products[:-1, :-1] - np.outer(totals, totals / self.weight)

    def solve(self, penalties: FloatArray) -> FloatArray:
        scatter = self.scatter()
        factor = cho_factor(scatter[TERMS, TERMS] + np.diag(penalties), check_finite=False)
        return np.asarray(cho_solve(factor, scatter[TARGET, TERMS], check_finite=False))


@dataclass(frozen=True)
class Smoothing:
    """The (q,) penalties, and for each group the squares that it explains over the noise's."""

    penalties: FloatArray
    strengths: FloatArray


def smooth(sums: Sums, groups: IntArray, families: IntArray) -> Smoothing:
    """`groups` (q,) gives each term's group, and `families` each group's family."""
    scatter = sums.scatter()
    gram, aim, total = scatter[TERMS, TERMS], scatter[TARGET, TERMS], scatter[TARGET, TARGET]
    variances, noise = np.full(len(families), _FIRST_VARIANCE), 0.5
    for _ in range(_ROUNDS):
        penalties = (noise / variances)[groups]
        inverse, _ = invert(gram + np.diag(penalties))
        weights = inverse @ aim
        used = np.bincount(groups, 1 - penalties * inverse.diagonal()).clip(min=1e-12)
        squares = np.bincount(groups, weights**2)
        residual = total - weights @ (2 * aim - gram @ weights)
        noise = max(residual / max(sums.weight - 1 - used.sum(), 1.0), _LEAST_NOISE)
        usual = np.bincount(families, squares)[families] / np.bincount(families, used)[families]
        variances = ((squares + _PULL * usual) / (used + _PULL)).clip(1e-12, 1e3)
    return Smoothing(penalties, _strengths(gram, weights, groups) / noise)


def _strengths(gram: FloatArray, weights: FloatArray, groups: IntArray) -> FloatArray:
    own = np.where(groups == groups[:, None], gram, 0.0)
    return np.asarray(np.bincount(groups, weights * (own @ weights)), dtype=np.float64)


def level_effects(
    codes: IntArray, values: FloatArray, weights: FloatArray, n_levels: int
) -> FloatArray:
    """(n_levels,) the mean of `values` in each level less their overall mean, shrunken.

    The shrinkage is that of a one-way random-effects model, fitted by its moments.
    """
    counts = np.bincount(codes, weights, n_levels)
    total, n_seen = counts.sum(), np.count_nonzero(counts)
    if n_seen < 2 or total <= n_seen:
        return np.zeros(n_levels)
    values = values - weights @ values / total
    sums = np.bincount(codes, weights * values, n_levels)
    between = float(sums @ np.divide(sums, counts, out=np.zeros(n_levels), where=counts > 0))
    noise = max((weights @ values**2 - between) / (total - n_seen), _LEAST_NOISE)
    # A trace of variance is kept, as levels with no effect alone may still have one together.
    signal = max(between - (n_seen - 1) * noise, 0.1 * noise) / (total - counts @ counts / total)
    effects: FloatArray = sums / (counts + noise / signal)
    return effects

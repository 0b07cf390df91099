"""Covariance of wide, incomplete tables under a banded or sparse structure (Cai and Zhang, 2016).

Both estimates prune the pairwise covariance, by as much as best predicts the products of cells in
held-out rows. Pruning leaves eigenvalues near or below 0, which would make wild fills, so the
correlations are then scaled down by as much as makes the held-out rows likeliest.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Self

import numpy as np
from scipy.linalg import eigvalsh

from rigid_engine.arrays import BoolArray, FloatArray
from rigid_engine.gaps import conditioning
from rigid_engine.gaps.patterns import find_patterns

_FOLDS = 5
_N_WIDTHS = 25
# Theory gives δ = 2. Validation nearly always wants less, so the grid is finer there.
_DELTAS = (0.0, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 1.0, 1.25, 1.5, 2.0, 3.0)
_EIGENVALUE_FLOORS = (0.001, 0.01, 0.03, 0.1, 0.2, 0.4, 0.7)
_LEAST_VARIANCE = 1e-6
_LIKELIHOOD_CELLS = 5000  # In each fold: enough to choose one number.
_CHUNK_CELLS = 2**20
_NO_WEIGHT = 1e-9  # What rounding leaves when a fold that has all of a pair is subtracted.


def banded_covariance(
    Z: FloatArray, rng: np.random.Generator, weights: FloatArray | None = None
) -> FloatArray:
    """(p, p) the blockwise tridiagonal estimate from standardised rows Z (n, p) with gaps.

    It suits columns whose order means something, such as times or positions.
    """
    p = Z.shape[1]
    folds = _Folds(Z, weights, rng)
    cost_of_keeping = np.zeros((p, p))
    for training, held_out, _ in folds:
        cost_of_keeping += held_out.excess_error(training.covariance())
    # From a width of p/2 on, there are two blocks and nothing is pruned.
    widths = np.unique(np.geomspace(1, (p + 1) // 2, _N_WIDTHS).round().astype(int))
    width = min(widths, key=lambda width: cost_of_keeping.sum(where=_band(p, width)))
    return _positive_definite(lambda sums: sums.covariance() * _band(p, width), folds)


def sparse_covariance(
    Z: FloatArray, rng: np.random.Generator, weights: FloatArray | None = None
) -> FloatArray:
    """(p, p) the adaptively thresholded estimate from standardised rows Z (n, p) with gaps.

    Entry (j, k) is shrunk toward 0 by δ·√(θ_jk·log p / n_jk), where θ_jk is the variance of the
    products of columns j and k in the n_jk rows that have both.
    """
    folds = _Folds(Z, weights, rng)
    errors = np.zeros(len(_DELTAS))
    for training, held_out, _ in folds:
        covariance, noise = training.covariance(), training.noise_level()
        errors += [held_out.excess_error(_shrink(covariance, d * noise)).sum() for d in _DELTAS]
    delta = _DELTAS[errors.argmin()]
    return _positive_definite(
        lambda sums: _shrink(sums.covariance(), delta * sums.noise_level()), folds
    )


@dataclass(frozen=True)
class _PairSums:
    """(p, p) weighted sums of 1, x_j·x_k and (x_j·x_k)² over the rows that have both columns."""

    counts: FloatArray
    products: FloatArray
    squares: FloatArray

    @classmethod
    def of(cls, centred: FloatArray, weights: FloatArray) -> Self:
        p = centred.shape[1]
        counts, products, squares = np.zeros((3, p, p))
        for rows in np.array_split(np.arange(len(centred)), centred.size // _CHUNK_CELLS + 1):
            observed, values = ~np.isnan(centred[rows]), np.nan_to_num(centred[rows])
            for total, factor in ((counts, observed), (products, values), (squares, values**2)):
                scaled = factor * np.sqrt(weights[rows])[:, None]
                total += scaled.T @ scaled
        return cls(counts, products, squares)

    def __sub__(self, part: Self) -> Self:
        return type(self)(
            self.counts - part.counts, self.products - part.products, self.squares - part.squares
        )

    def covariance(self) -> FloatArray:
        """A pair never observed together gets 0, and a column never observed gets variance 1."""
        unseen = np.eye(len(self.counts))
        return np.divide(self.products, self.counts, out=unseen, where=self.counts > _NO_WEIGHT)

    def noise_level(self) -> FloatArray:
        """√(θ_jk·log p / n_jk), and 0 on the diagonal, which is never shrunk."""
        counts = np.maximum(self.counts, 1)
        theta = np.maximum(self.squares / counts - (self.products / counts) ** 2, 0)
        # One product has no spread to measure, and would pass any threshold.
        theta[self.counts == 1] = self.squares[self.counts == 1] + 1
        np.fill_diagonal(theta, 0)
        level: FloatArray = np.sqrt(theta * np.log(len(counts)) / counts)
        return level

    def excess_error(self, estimate: FloatArray) -> FloatArray:
        """Σ (x_j·x_k − estimate_jk)² over these rows, less its value for an estimate of 0."""
        return estimate * (self.counts * estimate - 2 * self.products)


class _Folds:
    """Yields each fold's training sums, held-out sums and rows, one at a time to spare memory."""

    def __init__(self, Z: FloatArray, weights: FloatArray | None, rng: np.random.Generator) -> None:
        weights = np.ones(len(Z)) if weights is None else weights
        mean = weights @ np.nan_to_num(Z) / np.maximum(weights @ ~np.isnan(Z), _NO_WEIGHT)
        order = rng.permutation(len(Z))
        self._centred, self._weights = Z[order], weights[order]
        self._centred -= mean
        self.total = _PairSums.of(self._centred, self._weights)

    def __iter__(self) -> Iterator[tuple[_PairSums, _PairSums, FloatArray]]:
        n_folds = min(_FOLDS, len(self._centred))
        parts = (np.array_split(array, n_folds) for array in (self._centred, self._weights))
        for rows, weights in zip(*parts, strict=True):
            held_out = _PairSums.of(rows, weights)
            yield self.total - held_out, held_out, rows


def _positive_definite(prune: Callable[[_PairSums], FloatArray], folds: _Folds) -> FloatArray:
    deviances = np.zeros(len(_EIGENVALUE_FLOORS))
    for training, _, rows in folds:
        sample = rows[: 1 + _LIKELIHOOD_CELLS // rows.shape[1]]
        deviances += list(_deviances(sample, _lifted(prune(training))))
    return next(islice(_lifted(prune(folds.total)), int(deviances.argmin()), None))


def _lifted(covariance: FloatArray) -> Iterator[FloatArray]:
    """For each floor, the correlations scaled down until their least eigenvalue reaches it."""
    variances = np.maximum(covariance.diagonal(), _LEAST_VARIANCE)
    between = covariance - np.diag(covariance.diagonal())
    dip = -eigvalsh(between / np.sqrt(np.outer(variances, variances)), subset_by_index=(0, 0))[0]
    for floor in _EIGENVALUE_FLOORS:
        yield np.diag(variances) + between * ((1 - floor) / max(dip, 1 - floor))


def _deviances(centred: FloatArray, covariances: Iterator[FloatArray]) -> Iterator[float]:
    """−2 × the Gaussian log-likelihood of the observed cells, up to a constant."""
    patterns, filled = find_patterns(np.isnan(centred)), np.nan_to_num(centred)
    for covariance in covariances:
        precision, log_determinant = conditioning.invert(covariance)
        factors = conditioning.factorise(precision, patterns)
        conditioning.fill(filled, precision, patterns, factors)
        volumes = log_determinant - conditioning.gap_log_determinants(patterns, factors)
        yield patterns.counts @ volumes + conditioning.squared_distances(filled, precision).sum()


def _band(p: int, width: int) -> BoolArray:
    block = np.arange(p) // width
    band: BoolArray = np.abs(block[:, None] - block) <= 1
    return band


def _shrink(covariance: FloatArray, threshold: FloatArray) -> FloatArray:
    return covariance - np.clip(covariance, -threshold, threshold)

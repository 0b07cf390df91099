"""The distribution of a row's gaps given its observed cells, for many rows at once.

`precision` is the (p, p) inverse covariance, and `factors` holds one packed
factor for each pattern (see `triangular`). Arrays are C-contiguous float64. Each function runs
on one thread and releases the GIL: callers share out blocks of rows with `parallel_map`.
"""

import numpy as np
import scipy

from rigid_engine.arrays import FloatArray, IntArray, for_kernel
from rigid_engine.compiled import kernel
from rigid_engine.errors import EngineError
from rigid_engine.gaps.abreast import fill_abreast
from rigid_engine.gaps.lanes import LANES
from rigid_engine.gaps.patterns import Patterns
from rigid_engine.gaps.tiled import add_covariance_tiled, factorise_tiled
from rigid_engine.gaps.triangular import (
    add_covariance,
    factorise_one,
    fill_one,
    workspace,
)

# While a matrix fits the cache, tiles beat LAPACK. They also leave the GIL free, as SciPy does not.
_MOST_TILED = 512
# Fewer rows of a pattern, or fewer gaps, are filled sooner a row at a time.
_FEWEST_ABREAST = 3


def invert(covariance: FloatArray) -> tuple[FloatArray, float]:
    """The precision matrix and the log-determinant of a positive definite covariance."""
    if len(covariance) <= _MOST_TILED:
        precision = np.zeros(covariance.shape)
        log_determinant = _invert(for_kernel(covariance), precision)
        if np.isfinite(log_determinant):
            return precision, log_determinant
    lapack = scipy.linalg.lapack
    root, failed = lapack.dpotrf(covariance.T, lower=True)  # The transpose is in LAPACK's order.
    if failed:
        raise EngineError("invalid_covariance", "The covariance is not positive definite.")
    log_determinant = 2.0 * float(np.log(root.diagonal()).sum())
    lower, _ = lapack.dpotri(root, lower=True, overwrite_c=True)
    return _mirror(np.ascontiguousarray(lower)), log_determinant


def factorise(precision: FloatArray, patterns: Patterns) -> FloatArray:
    """The packed factors of all patterns; pattern g starts at `patterns.factor_starts[g]`."""
    factors = np.empty(patterns.factor_starts[-1])
    scratch = workspace(len(precision))
    _factorise(
        precision, patterns.gaps, patterns.gap_starts, patterns.factor_starts, factors, scratch
    )
    return factors


def fill(
    values: FloatArray,
    precision: FloatArray,
    patterns: Patterns,
    factors: FloatArray,
    mean: FloatArray | None = None,
) -> None:
    """Overwrite the gaps of the (n, p) rows with their conditional means.

    Rows that are not centred need the (p,) `mean`.
    """
    _fill(
        values,
        np.zeros(len(precision)) if mean is None else mean,
        precision,
        patterns.rows,
        patterns.row_starts,
        patterns.gaps,
        patterns.gap_starts,
        patterns.factor_starts,
        factors,
        np.empty(len(precision)),
        workspace(len(precision)),
    )


def covariance_sum(weights: FloatArray, patterns: Patterns, factors: FloatArray) -> FloatArray:
    """(p, p) Σ_g weights[g] · WᵀW: what an E-step adds to the products of the filled rows."""
    n_terms = patterns.masks.shape[1]
    lower = np.zeros((n_terms, n_terms))
    _covariance_sum(
        np.asarray(weights, dtype=np.float64),
        patterns.gaps,
        patterns.gap_starts,
        patterns.factor_starts,
        factors,
        lower,
        workspace(n_terms),
    )
    return _mirror(lower)


def gap_log_determinants(patterns: Patterns, factors: FloatArray) -> FloatArray:
    """(G,) log det WᵀW. Subtracted from log det Σ, it gives log det Σ_AA."""
    sizes = np.diff(patterns.gap_starts)
    owner = np.repeat(np.arange(len(patterns)), sizes)
    position = np.arange(len(owner)) - patterns.gap_starts[owner]
    diagonal = factors[patterns.factor_starts[owner] + position * (position + 3) // 2]
    return np.bincount(owner, 2 * np.log(diagonal), len(patterns)).astype(np.float64)


def squared_distances(filled: FloatArray, precision: FloatArray) -> FloatArray:
    """(n,) x_Aᵀ Σ_AA⁻¹ x_A of the observed cells, which equals xᵀ Λ x of the filled row."""
    distances: FloatArray = np.einsum("ij,ij->i", filled @ precision, filled)
    return distances


@kernel
def _mirror(matrix: FloatArray) -> FloatArray:
    """Copy the lower triangle to the upper, in place."""
    for i in range(len(matrix)):
        for j in range(i + 1, len(matrix)):
            matrix[i, j] = matrix[j, i]
    return matrix


@kernel
def _invert(covariance: FloatArray, precision: FloatArray) -> float:
    """Add the inverse to zeros. Returns the log-determinant, or NaN if it may not be definite."""
    size = len(covariance)
    terms, factor = np.empty(size, dtype=np.int64), np.empty(size * (size + 1) // 2)
    for j in range(size):
        terms[j] = j
    if not factorise_tiled(covariance, terms, factor):
        return np.nan
    add_covariance_tiled(factor, terms, 1.0, precision)
    _mirror(precision)
    log_determinant = 0.0
    for j in range(size):
        log_determinant -= 2.0 * np.log(factor[j * (j + 3) // 2])
    return log_determinant


@kernel
def _factorise(
    precision: FloatArray,
    gaps: IntArray,
    gap_starts: IntArray,
    factor_starts: IntArray,
    factors: FloatArray,
    scratch: FloatArray,
) -> None:
    for g in range(len(gap_starts) - 1):
        missing = gaps[gap_starts[g] : gap_starts[g + 1]]
        factorise_one(precision, missing, factors[factor_starts[g] :], scratch)


@kernel
def _fill(
    values: FloatArray,
    mean: FloatArray,
    precision: FloatArray,
    rows: IntArray,
    row_starts: IntArray,
    gaps: IntArray,
    gap_starts: IntArray,
    factor_starts: IntArray,
    factors: FloatArray,
    centred: FloatArray,
    scratch: FloatArray,
) -> None:
    for g in range(len(gap_starts) - 1):
        missing = gaps[gap_starts[g] : gap_starts[g + 1]]
        factor = factors[factor_starts[g] :]
        if len(missing) == 0:
            continue
        left = rows[row_starts[g] : row_starts[g + 1]]
        while min(len(left), len(missing)) >= _FEWEST_ABREAST:
            fill_abreast(values, left[:LANES], mean, precision, missing, factor)
            left = left[LANES:]
        for i in left:
            row = values[i]
            for j in range(len(row)):
                centred[j] = row[j] - mean[j]
            fill_one(centred, precision, missing, factor, scratch)
            for j in missing:
                row[j] = centred[j] + mean[j]


@kernel
def _covariance_sum(
    weights: FloatArray,
    gaps: IntArray,
    gap_starts: IntArray,
    factor_starts: IntArray,
    factors: FloatArray,
    lower: FloatArray,
    scratch: FloatArray,
) -> None:
    for g in range(len(weights)):
        missing = gaps[gap_starts[g] : gap_starts[g + 1]]
        add_covariance(factors[factor_starts[g] :], missing, weights[g], lower, scratch)

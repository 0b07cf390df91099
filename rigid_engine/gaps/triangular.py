"""Compiled algebra on one pattern's packed factor.

With the precision matrix Λ and the m missing terms M, let Λ_MM = L Lᵀ. The *factor* is the lower
triangle W = L⁻¹, packed by rows into m(m + 1)/2 numbers. The conditional covariance of the gaps
is WᵀW, so every later use is a product and none is a solve.

The products take two rows at a time, as the rows are short and each loop has a cost to start.
Indices are cast to unsigned, which spares the check for a negative one and lets a loop vectorise.
"""

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.compiled import kernel
from rigid_engine.gaps.tiled import SMALLEST_PIVOT, add_covariance_tiled, factorise_tiled

# From this many gaps on, tiles save more than their padding costs.
_FEWEST_TILED = 24


@kernel
def dot(left: FloatArray, right: FloatArray) -> float:
    """The inner product over the length of `left`."""
    total = 0.0
    for j in range(len(left)):
        total += left[j] * right[j]
    return total


@kernel
def multiply(factor: FloatArray, size: int, vector: FloatArray, out: FloatArray) -> None:
    """out[:size] = W vector[:size]. `out` must not be `vector`."""
    start = size % 2
    if start:
        out[0] = factor[0] * vector[0]
    for i in range(start, size, 2):
        below = start + i + 1
        first, second = 0.0, factor[np.uint64(below + i + 1)] * vector[np.uint64(i + 1)]
        for j in range(i + 1):
            first += factor[np.uint64(start + j)] * vector[j]
            second += factor[np.uint64(below + j)] * vector[j]
        out[np.uint64(i)], out[np.uint64(i + 1)] = first, second
        start = below + i + 2


@kernel
def multiply_transposed(factor: FloatArray, size: int, vector: FloatArray, out: FloatArray) -> None:
    """out[:size] = Wᵀ vector[:size]. `out` must not be `vector`."""
    start = size % 2
    if start:
        out[0] = factor[0] * vector[0]
    for i in range(start, size, 2):
        below = start + i + 1
        first, second = vector[np.uint64(i)], vector[np.uint64(i + 1)]
        out[np.uint64(i)] = 0.0
        out[np.uint64(i + 1)] = second * factor[np.uint64(below + i + 1)]
        for j in range(i + 1):
            out[j] += first * factor[np.uint64(start + j)] + second * factor[np.uint64(below + j)]
        start = below + i + 2


@kernel
def factorise_one(
    precision: FloatArray, gaps: IntArray, factor: FloatArray, scratch: FloatArray
) -> None:
    """Write the factor of the pattern that lacks `gaps`. `scratch` holds at least 2m numbers."""
    size = len(gaps)
    if size >= _FEWEST_TILED:
        factorise_tiled(precision, gaps, factor)
        return
    column, solved = scratch[:size], scratch[size:]
    start = 0
    for i in range(size):
        source = precision[gaps[i]]
        for j in range(i + 1):
            column[j] = source[np.uint64(gaps[j])]
        multiply(factor, i, column, solved)
        pivot = max(column[i] - dot(solved[:i], solved), SMALLEST_PIVOT * column[i])
        scale = 1.0 / np.sqrt(pivot)
        multiply_transposed(factor, i, solved, column)
        for j in range(i):
            factor[np.uint64(start + j)] = -scale * column[j]
        factor[start + i] = scale
        start += i + 1


@kernel
def fill_one(
    row: FloatArray, precision: FloatArray, gaps: IntArray, factor: FloatArray, scratch: FloatArray
) -> None:
    """Overwrite the gaps of a centred row with their conditional mean, −WᵀW (Λ x₀)_M.

    Whatever the gaps hold is ignored. `scratch` holds at least 2m numbers.
    """
    size = len(gaps)
    pull, whitened = scratch[:size], scratch[size:]
    for j in range(size):
        row[gaps[j]] = 0.0
    for j in range(size):
        pull[j] = dot(row, precision[gaps[j]])
    multiply(factor, size, pull, whitened)
    multiply_transposed(factor, size, whitened, pull)
    for j in range(size):
        row[gaps[j]] = -pull[j]


@kernel
def add_covariance(
    factor: FloatArray, gaps: IntArray, weight: float, lower: FloatArray, scratch: FloatArray
) -> None:
    """Add weight · WᵀW to the gaps' rows and columns of the lower triangle `lower`."""
    size = len(gaps)
    if size >= _FEWEST_TILED:
        add_covariance_tiled(factor, gaps, weight, lower)
        return
    for i in range(size):
        # With an odd number of rows left, row i starts the sum alone.
        odd, start = (size - i) % 2, i * (i + 1) // 2
        first = odd * factor[np.uint64(start + i)]
        for j in range(i + 1):
            scratch[j] = first * factor[np.uint64(start + j)]
        for k in range(i + odd, size, 2):
            start, below = k * (k + 1) // 2, (k + 1) * (k + 2) // 2
            first, second = factor[np.uint64(start + i)], factor[np.uint64(below + i)]
            for j in range(i + 1):
                upper, under = factor[np.uint64(start + j)], factor[np.uint64(below + j)]
                scratch[j] += first * upper + second * under
        row = lower[gaps[i]]
        for j in range(i + 1):
            row[np.uint64(gaps[j])] += weight * scratch[j]


def workspace(n_terms: int) -> FloatArray:
    """Scratch space that suits any kernel here, for one thread."""
    return np.empty(2 * n_terms)

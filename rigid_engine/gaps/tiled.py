"""The m³ algebra of `triangular` for a pattern with many gaps, a tile of registers at a time.

Both kernels work on dense rows, end to end in one vector and padded to whole tiles. They run at
about the speed of a matrix product, which LAPACK reaches only on far larger matrices.
"""

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.compiled import kernel
from rigid_engine.gaps.lanes import LANES, less_product, load, store

# A pivot can lose all its digits to rounding. This keeps it positive.
SMALLEST_PIVOT = 1e-14
# With `LANES` columns, a tile fills twelve of the sixteen registers of AVX2.
_TILE_ROWS = 6


@kernel
def _less_products(
    dense: FloatArray, stride: int, out: int, left: int, right: int, n_rows: int
) -> None:
    """From the tile at `out`, take the outer products of `n_rows` rows at `left` and `right`."""
    a, b = load(dense, out), load(dense, out + stride)
    c, d = load(dense, out + 2 * stride), load(dense, out + 3 * stride)
    e, f = load(dense, out + 4 * stride), load(dense, out + 5 * stride)
    for _ in range(n_rows):
        values = load(dense, right)
        a, b = less_product(a, dense, left, values), less_product(b, dense, left + 1, values)
        c, d = less_product(c, dense, left + 2, values), less_product(d, dense, left + 3, values)
        e, f = less_product(e, dense, left + 4, values), less_product(f, dense, left + 5, values)
        left, right = left + stride, right + stride
    for row, total in enumerate((a, b, c, d, e, f)):
        store(dense, out + row * stride, total)


@kernel
def _padded(size: int) -> int:
    """An odd number of tiles, so that a column's cells do not all fall in one set of the cache."""
    return LANES * ((size + _TILE_ROWS) // LANES + 1 | 1)


@kernel
def factorise_tiled(precision: FloatArray, gaps: IntArray, factor: FloatArray) -> bool:
    """Eliminate in [Λ_MM | I] until it is [Lᵀ | W], and pack W. False if a pivot was lost."""
    size, is_definite = len(gaps), True
    half = _padded(size)
    stride = 2 * half + LANES
    dense = np.empty((size + _TILE_ROWS) * stride)
    for top in range(0, size, _TILE_ROWS):
        # Of each row, only the cells from `first` to `last` are ever read.
        first, last = top - top % LANES, half + top + _TILE_ROWS + LANES
        bottom = min(top + _TILE_ROWS, size)
        for i in range(top, top + _TILE_ROWS):
            row = dense[i * stride : (i + 1) * stride]
            row[first:last] = 0.0
            if i < size:
                source = precision[gaps[i]]
                for j in range(np.uint64(i), np.uint64(size)):
                    row[j] = source[np.uint64(gaps[j])]
                row[half + i] = 1.0
        for j in range(first, size, LANES):
            _less_products(dense, stride, top * stride + j, top, j, top)
        for j in range(0, top, LANES):
            above = j * stride
            _less_products(
                dense, stride, top * stride + half + j, above + top, above + half + j, top - j
            )

        for i in range(top, bottom):
            row = dense[i * stride + i : i * stride + half + i + 1]
            for k in range(top, i):
                done = dense[k * stride + i : k * stride + half + k + 1]
                link = done[0]
                for j in range(len(done)):
                    row[j] -= link * done[j]
            least = SMALLEST_PIVOT * precision[gaps[i], gaps[i]]
            is_definite &= row[0] > least > 0
            scale = 1.0 / np.sqrt(max(row[0], least))
            for j in range(len(row)):
                row[j] *= scale
            packed, inverse = factor[i * (i + 1) // 2 :], row[half - i :]
            for j in range(i + 1):
                packed[j] = inverse[j]
    return is_definite


@kernel
def add_covariance_tiled(
    factor: FloatArray, gaps: IntArray, weight: float, lower: FloatArray
) -> None:
    """Unpack W, and form −WᵀW in a strip below it, a few rows at a time."""
    size = len(gaps)
    stride = _padded(size)
    dense, strip = np.empty((size + _TILE_ROWS) * stride), size * stride
    for i in range(size):
        row, packed = dense[i * stride : (i + 1) * stride], factor[i * (i + 1) // 2 :]
        for j in range(i + 1):
            row[j] = packed[j]
        row[i + 1 : i + _TILE_ROWS + LANES] = 0.0
    for top in range(0, size, _TILE_ROWS):
        dense[strip:] = 0.0
        bottom = min(top + _TILE_ROWS, size)
        for j in range(0, bottom, LANES):
            _less_products(
                dense, stride, strip + j, top * stride + top, top * stride + j, size - top
            )
        for i in range(top, bottom):
            row, products = lower[gaps[i]], dense[strip + (i - top) * stride :]
            for j in range(i + 1):
                row[np.uint64(gaps[j])] -= weight * products[j]

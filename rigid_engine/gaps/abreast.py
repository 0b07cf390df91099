"""Filling several rows of one pattern at once, each in a lane of its own.

Every number of the precision matrix and of the factor is then read once for all of them.
"""

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.compiled import kernel
from rigid_engine.gaps.lanes import LANES, less_product, load, store

_GAPS_AT_A_TIME = 6


@kernel
def fill_abreast(
    values: FloatArray,
    rows: IntArray,
    mean: FloatArray,
    precision: FloatArray,
    gaps: IntArray,
    factor: FloatArray,
) -> None:
    """Do as `fill_one` does to at most `LANES` rows of the (n, p) values, centred on `mean`."""
    size, width = len(gaps), len(mean)
    across, fills = np.zeros(LANES * width), np.zeros(LANES * size)
    pulls = np.zeros(LANES * (size + _GAPS_AT_A_TIME))
    for lane in range(len(rows)):
        row = values[rows[lane]]
        for j in range(width):
            across[LANES * j + lane] = row[j] - mean[j]
    zero = load(pulls, 0)
    for j in gaps:
        store(across, LANES * j, zero)

    flat = precision.reshape(-1)
    for top in range(0, size, _GAPS_AT_A_TIME):
        _pull(flat, gaps[top : top + _GAPS_AT_A_TIME], across, pulls[LANES * top :])
    for i in range(size):
        start, whitened = i * (i + 1) // 2, zero
        for j in range(i + 1):
            whitened = less_product(whitened, factor, start + j, load(pulls, LANES * j))
        for j in range(i + 1):
            fill = less_product(load(fills, LANES * j), factor, start + j, whitened)
            store(fills, LANES * j, fill)
    for lane in range(len(rows)):
        row = values[rows[lane]]
        for j in range(size):
            row[gaps[j]] = fills[LANES * j + lane] + mean[gaps[j]]


@kernel
def _pull(precision: FloatArray, gaps: IntArray, across: FloatArray, out: FloatArray) -> None:
    """Write −Λx at up to six gaps over zeros. With fewer, the last stands in for the rest."""
    width, last = len(across) // LANES, len(gaps) - 1
    p, q, r = width * gaps[0], width * gaps[min(1, last)], width * gaps[min(2, last)]
    s, t, u = width * gaps[min(3, last)], width * gaps[min(4, last)], width * gaps[last]
    a = b = c = d = e = f = load(out, 0)
    for j in range(width):
        cells = load(across, LANES * j)
        a, b = less_product(a, precision, p + j, cells), less_product(b, precision, q + j, cells)
        c, d = less_product(c, precision, r + j, cells), less_product(d, precision, s + j, cells)
        e, f = less_product(e, precision, t + j, cells), less_product(f, precision, u + j, cells)
    for gap, total in enumerate((a, b, c, d, e, f)):
        store(out, LANES * gap, total)

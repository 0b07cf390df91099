"""Compiled algebra on the packed factors W of `gaps.triangular`. The gaps' covariance is WᵀW."""

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.compiled import kernel
from rigid_engine.gaps.patterns import Patterns
from rigid_engine.gaps.triangular import dot, multiply, multiply_transposed


def column_spreads(
    precision: FloatArray, patterns: Patterns, factors: FloatArray, span: slice, needed: IntArray
) -> FloatArray:
    """(len(needed), k, k) how those patterns' other seen terms confine the k terms of one column.

    It is their conditional covariance if the pattern lacks them, and else their conditional
    precision, Λ_JJ − Λ_JM WᵀW Λ_MJ.
    """
    width = span.stop - span.start
    spreads = np.empty((len(needed), width, width))
    _column_spreads(
        precision[span],
        span.start,
        needed,
        patterns.gaps,
        patterns.gap_starts,
        patterns.factor_starts,
        factors,
        spreads,
        np.empty((width + 1, len(precision))),
    )
    return spreads


def add_noise(
    values: FloatArray, patterns: Patterns, factors: FloatArray, rng: np.random.Generator
) -> None:
    """Turn the conditional means in the gaps of the (n, p) rows into conditional draws."""
    noise = rng.standard_normal(int(patterns.counts @ np.diff(patterns.gap_starts)))
    _add_noise(
        values,
        noise,
        patterns.rows,
        patterns.row_starts,
        patterns.gaps,
        patterns.gap_starts,
        patterns.factor_starts,
        factors,
        np.empty(values.shape[1]),
    )


def hidden_products(
    direction: FloatArray,
    filled: FloatArray,
    weights: FloatArray,
    patterns: Patterns,
    factors: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """How the statistic zᵀAz covaries with zzᵀ, given the seen cells of rows z.

    With a row's fills f and the covariance C of its gaps, that is 2(CAC + CAffᵀ + ffᵀAC). Returns
    the (p, p) weighted sum of CAC + 2CAffᵀ, and (n,) the traces tr(AC).
    """
    width = len(direction)
    products, traces = np.zeros((width, width)), np.zeros(len(filled))
    _hidden_products(
        direction,
        filled,
        weights,
        patterns.rows,
        patterns.row_starts,
        patterns.gaps,
        patterns.gap_starts,
        patterns.factor_starts,
        factors,
        products,
        traces,
        np.empty((width + 2, width)),
    )
    return products, traces


@kernel
def _column_spreads(
    precision_rows: FloatArray,
    start: int,
    needed: IntArray,
    gaps: IntArray,
    gap_starts: IntArray,
    factor_starts: IntArray,
    factors: FloatArray,
    spreads: FloatArray,
    scratch: FloatArray,
) -> None:
    width = len(precision_rows)
    source = scratch[width]
    for index, g in enumerate(needed):
        missing = gaps[gap_starts[g] : gap_starts[g + 1]]
        factor, size = factors[factor_starts[g] :], len(missing)
        first = 0
        while first < size and missing[first] < start:
            first += 1
        lacks = first < size and missing[first] == start
        for a in range(width):
            if lacks:
                for i in range(size):
                    is_below = i >= first + a
                    scratch[a, i] = factor[i * (i + 1) // 2 + first + a] if is_below else 0.0
            else:
                for i in range(size):
                    source[i] = precision_rows[a, missing[i]]
                multiply(factor, size, source, scratch[a])
            for b in range(a + 1):
                product = dot(scratch[a][:size], scratch[b])
                spread = product if lacks else precision_rows[a, start + b] - product
                spreads[index, a, b] = spreads[index, b, a] = spread


@kernel
def _add_noise(
    values: FloatArray,
    noise: FloatArray,
    rows: IntArray,
    row_starts: IntArray,
    gaps: IntArray,
    gap_starts: IntArray,
    factor_starts: IntArray,
    factors: FloatArray,
    shift: FloatArray,
) -> None:
    used = 0
    for g in range(len(gap_starts) - 1):
        missing = gaps[gap_starts[g] : gap_starts[g + 1]]
        for i in range(row_starts[g], row_starts[g + 1]):
            multiply_transposed(factors[factor_starts[g] :], len(missing), noise[used:], shift)
            used += len(missing)
            for j in range(len(missing)):
                values[rows[i], missing[j]] += shift[j]


@kernel
def _hidden_products(
    direction: FloatArray,
    filled: FloatArray,
    weights: FloatArray,
    rows: IntArray,
    row_starts: IntArray,
    gaps: IntArray,
    gap_starts: IntArray,
    factor_starts: IntArray,
    factors: FloatArray,
    products: FloatArray,
    traces: FloatArray,
    scratch: FloatArray,
) -> None:
    width = len(direction)
    vector, whitened = scratch[width], scratch[width + 1]
    for g in range(len(gap_starts) - 1):
        missing = gaps[gap_starts[g] : gap_starts[g + 1]]
        factor, size = factors[factor_starts[g] :], len(missing)
        trace, weight = 0.0, 0.0
        for a in range(size):  # Row a of the scratch becomes column a of CA.
            for b in range(size):
                vector[b] = direction[missing[a], missing[b]]
            multiply(factor, size, vector, whitened)
            multiply_transposed(factor, size, whitened, scratch[a])
            trace += scratch[a, a]
        for position in range(row_starts[g], row_starts[g + 1]):
            i = rows[position]
            row = filled[i]
            weight += weights[i]
            traces[i] = trace
            for a in range(size):
                vector[a] = dot(row, direction[missing[a]])
            multiply(factor, size, vector, whitened)
            multiply_transposed(factor, size, whitened, vector)
            for a in range(size):
                pull, total = 2.0 * weights[i] * vector[a], products[missing[a]]
                for j in range(width):
                    total[j] += pull * row[j]
        for a in range(size):
            for b in range(size):
                vector[b] = scratch[b, a]
            multiply(factor, size, vector, whitened)
            multiply_transposed(factor, size, whitened, vector)
            for b in range(size):
                products[missing[a], missing[b]] += weight * vector[b]

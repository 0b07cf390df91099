"""The E-step of a mixture, on the kernel that also predicts."""

from typing import NamedTuple

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.compiled import kernel
from rigid_engine.gaps.patterns import find_patterns
from rigid_engine.gaps.triangular import add_covariance, workspace
from rigid_engine.mixture.gaussians import Gaussians
from rigid_engine.prediction.inference import SHARE, Stack, condition, factorise_all

# A smaller share of a row would not move a component, and skipping it saves most of the work.
_SMALLEST_SHARE = 1e-3


class Expectation(NamedTuple):
    """What an E-step finds. Sums are by weight times share, and about each component's mean."""

    weights: FloatArray  # (n,)
    shares: FloatArray  # (n, K)
    totals: FloatArray  # (K, d)
    products: FloatArray  # (K, d, d) with the conditional covariances of the gaps


class _Batch(NamedTuple):
    """Joint rows, and the arrays of their `Patterns`."""

    values: FloatArray
    rows: IntArray
    row_starts: IntArray
    gaps: IntArray
    gap_starts: IntArray


def expect(mixture: Gaussians, values: FloatArray, weights: FloatArray) -> Expectation:
    """The E-step on (n, d) rows with gaps, and their (n,) weights."""
    size, width = mixture.means.shape
    patterns = find_patterns(np.isnan(values))
    batch = _Batch(values, patterns.rows, patterns.row_starts, patterns.gaps, patterns.gap_starts)
    lower = np.zeros((size, width, width))
    found = Expectation(weights, np.empty((len(values), size)), np.zeros((size, width)), lower)
    factors = np.empty(size * np.diff(patterns.factor_starts).max())
    _expect(mixture.stack(), batch, found, factors, workspace(width))
    return found._replace(products=lower + np.tril(lower, -1).transpose(0, 2, 1))


@kernel
def _expect(
    stack: Stack, batch: _Batch, found: Expectation, factors: FloatArray, scratch: FloatArray
) -> None:
    values, rows, row_starts, all_gaps, gap_starts = batch
    weights, shares, totals, lower = found
    size, width = totals.shape
    deviations, parts, pattern_shares = np.empty((size, width)), np.empty((4, size)), np.zeros(size)
    for g in range(len(gap_starts) - 1):
        gaps = all_gaps[gap_starts[g] : gap_starts[g + 1]]
        factorise_all(stack.precisions, gaps, factors, scratch)
        for i in rows[row_starts[g] : row_starts[g + 1]]:
            condition(stack, values[i], gaps, factors, deviations, parts, scratch)
            for k in range(size):
                shares[i, k] = parts[SHARE, k] if parts[SHARE, k] > _SMALLEST_SHARE else 0.0
                share = weights[i] * shares[i, k]
                if share == 0.0:
                    continue
                pattern_shares[k] += share
                for a in range(width):
                    weighted = share * deviations[k, a]
                    totals[k, a] += weighted
                    for b in range(a + 1):
                        lower[k, a, b] += weighted * deviations[k, b]

        length = len(gaps) * (len(gaps) + 1) // 2
        for k in range(size):
            if pattern_shares[k] > 0.0:
                add_covariance(factors[k * length :], gaps, pattern_shares[k], lower[k], scratch)
                pattern_shares[k] = 0.0

"""The exact E-step, made cheap for wide tables in which few cells are missing.

A filled row is x + f, where x is 0 in the gaps and f is 0 elsewhere. The products of x never
change, and the rest, f(x + f/2)ᵀ and its transpose, touches only the rows of the missing terms.
"""

from dataclasses import replace
from typing import Self

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.compiled import kernel
from rigid_engine.gaps.conditioning import covariance_sum, factorise, fill
from rigid_engine.preparation.blocks import Block, Blocks, BlockSource
from rigid_engine.preparation.design import RowSums

# On a narrower table, or with more gaps, one matrix product of the filled rows is as fast.
_FEWEST_TERMS, _MOST_GAP_SHARE = 64, 0.15


def are_few(blocks: BlockSource) -> bool:
    """Whether the rows have some gaps, but only a small share of their cells."""
    n_gaps = blocks.sum(
        lambda block: float(block.pattern_weights @ np.diff(block.patterns.gap_starts))
    )
    return 0 < n_gaps <= _MOST_GAP_SHARE * blocks.weight * blocks.width


class FewGaps:
    """Some blocks, and the sums of their observed cells."""

    def __init__(self, blocks: Blocks) -> None:
        self._blocks = blocks
        self._observed = blocks.sum(lambda b: RowSums.of(b.values * ~b.missing, b.weights))

    @classmethod
    def if_suitable(cls, blocks: Blocks) -> Self | None:
        return cls(blocks) if blocks.width >= _FEWEST_TERMS and are_few(blocks) else None

    def expect(self, mean: FloatArray, precision: FloatArray) -> RowSums:
        """The E-step. It fills the blocks in place."""
        width, observed = len(mean), self._observed

        def of_fills(block: Block) -> FloatArray:
            """Σ f(x + f/2)ᵀ, Σ f and the gaps' covariance, one above the other."""
            patterns, sums = block.patterns, np.zeros((2 * width + 1, width))
            factors = factorise(precision, patterns)
            fill(block.values, precision, patterns, factors, mean)
            offsets = patterns.row_starts, patterns.gaps, patterns.gap_starts
            _add_fills(block.values, block.row_weights, *offsets, sums[:width], sums[width])
            sums[width + 1 :] = covariance_sum(block.pattern_weights, patterns, factors)
            return sums

        cross, (totals,), uncertainty = np.split(self._blocks.sum(of_fills), [width, width + 1])
        return replace(
            observed,
            totals=observed.totals + totals,
            products=observed.products + (cross + cross.T),
            gap_covariance=uncertainty,
        )


@kernel
def _add_fills(
    values: FloatArray,
    weights: FloatArray,
    row_starts: IntArray,
    gaps: IntArray,
    gap_starts: IntArray,
    cross: FloatArray,
    totals: FloatArray,
) -> None:
    halved = np.empty(len(totals))
    for g in range(len(gap_starts) - 1):
        missing = gaps[gap_starts[g] : gap_starts[g + 1]]
        for i in range(row_starts[g], row_starts[g + 1] if len(missing) else 0):
            for k in range(len(halved)):
                halved[k] = values[i, k]
            for j in missing:
                halved[j] /= 2
            for j in missing:
                weighted, products = weights[i] * values[i, j], cross[j]
                totals[j] += weighted
                for k in range(len(halved)):
                    products[k] += weighted * halved[k]

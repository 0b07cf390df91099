"""The exact E-step, made cheap for wide tables in which few cells are missing.

A filled row is x + f, where x is 0 in the gaps and f is 0 elsewhere. The products of x never
change, and the rest, f(x + f/2)ᵀ and its transpose, touches only the rows of the missing terms.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Self

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.compiled import kernel
from rigid_engine.gaps.conditioning import covariance_sum, factorise, fill
from rigid_engine.gaps.products import AT_A_TIME, add_rows
from rigid_engine.preparation.blocks import Block, Blocks, BlockSource
from rigid_engine.preparation.sums import RowSums
from rigid_engine.threads import parallel_sum

# On a narrower table, or with more gaps, one matrix product of the filled rows is as fast.
_FEWEST_TERMS, _MOST_GAP_SHARE = 64, 0.15
# Rows that share no pattern are added one by one, at half the speed.
_MOST_UNSHARED_SHARE = _MOST_GAP_SHARE / 2
# So many rows stay in the nearest cache while each of their gaps is added.
_ROWS_AT_A_TIME = 8


def are_few(blocks: BlockSource, share: float = _MOST_GAP_SHARE) -> bool:
    """Whether the rows have some gaps, but only a small share of their cells."""
    n_gaps = sum(map(_n_gaps, blocks)) if isinstance(blocks, Blocks) else blocks.sum(_n_gaps)
    return 0 < n_gaps <= share * blocks.weight * blocks.width


def _n_gaps(block: Block) -> float:
    return float(block.pattern_weights @ np.diff(block.patterns.gap_starts))


class FewGaps:
    """Some blocks, and their patterns among the u terms that have gaps at all."""

    def __init__(self, blocks: Blocks) -> None:
        self._blocks = blocks
        self._gapped = np.flatnonzero(np.any([b.patterns.masks.any(axis=0) for b in blocks], 0))
        self._narrowed = [block.patterns.among(self._gapped) for block in blocks]

    @classmethod
    def if_suitable(cls, blocks: Blocks) -> Self | None:
        if blocks.width < _FEWEST_TERMS or not are_few(blocks):
            return None
        n_patterns = sum(len(block.patterns) for block in blocks)
        are_shared = blocks.n_rows >= AT_A_TIME * n_patterns
        return cls(blocks) if are_shared or are_few(blocks, _MOST_UNSHARED_SHARE) else None

    def expect(
        self,
        mean: FloatArray,
        precision: FloatArray,
        factors_of: Callable[[int], FloatArray] | None = None,
    ) -> RowSums:
        """The E-step. It fills the blocks in place. `factors_of` takes a block's index."""
        width, gapped, observed = len(mean), self._gapped, self._blocks.observed_sums()

        def of_fills(index: int) -> FloatArray:
            """(u, p + 2 + u) Σ f(x + f/2)ᵀ, Σ f and the gaps' covariance, side by side."""
            block, narrowed = self._blocks[index], self._narrowed[index]
            patterns, sums = block.patterns, np.zeros((len(gapped), width + 1 + len(gapped)))
            factors = factors_of(index) if factors_of else factorise(precision, patterns)
            fill(block.values, precision, patterns, factors, mean)
            offsets = patterns.row_starts, patterns.gaps, narrowed.gaps, patterns.gap_starts
            _add_fills(block.values, block.row_weights, *offsets, sums)
            sums[:, width + 1 :] = covariance_sum(block.pattern_weights, narrowed, factors)
            return sums

        sums = parallel_sum(of_fills, range(len(self._blocks)))
        cross, totals = sums[:, :width], observed.totals.copy()
        totals[gapped] += sums[:, width]
        cross[:, gapped] += cross[:, gapped].T
        products, uncertainty = observed.products.copy(), np.zeros((width, width))
        products[gapped] += cross
        products[:, gapped] = products[gapped].T
        uncertainty[np.ix_(gapped, gapped)] = sums[:, width + 1 :]
        return replace(observed, totals=totals, products=products, gap_covariance=uncertainty)


@kernel
def _add_fills(
    values: FloatArray,
    weights: FloatArray,
    row_starts: IntArray,
    gaps: IntArray,
    places: IntArray,
    gap_starts: IntArray,
    sums: FloatArray,
) -> None:
    """To the row of `sums` at each gap's place, add its fill times x + f/2, and then the fill."""
    width = values.shape[1]
    halved, fills = np.empty((_ROWS_AT_A_TIME, width)), np.empty(_ROWS_AT_A_TIME)
    for g in range(len(gap_starts) - 1):
        own = range(gap_starts[g], gap_starts[g + 1])
        for first in range(row_starts[g], row_starts[g + 1] if len(own) else 0, _ROWS_AT_A_TIME):
            n_rows = min(_ROWS_AT_A_TIME, row_starts[g + 1] - first)
            for i in range(n_rows):
                row, copy = values[first + i], halved[i]
                for j in range(width):
                    copy[j] = row[j]
                for gap in own:
                    copy[gaps[gap]] /= 2
            for gap in own:
                for i in range(n_rows):
                    fills[i] = weights[first + i] * values[first + i, gaps[gap]]
                    sums[places[gap], width] += fills[i]
                add_rows(halved[:n_rows], fills, sums[places[gap]])

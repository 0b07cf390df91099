"""What the rest of each row says about one column of a joint normal, seen or not."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.completion.kernels import column_spreads
from rigid_engine.completion.normal import blocks_of
from rigid_engine.gaps.conditioning import factorise, fill
from rigid_engine.moments.gaussian import Moments
from rigid_engine.preparation.blocks import Block

# The linear correction for a row's own part in the moments breaks down as this nears 1.
_MOST_LEVERAGE = 0.9
# A block holds a k x k matrix for each of its rows, for a column of k terms.
_MOST_NUMBERS = 2**21


@dataclass(frozen=True)
class FilledBlock:
    """A block whose gaps hold their conditional means.

    Attributes:
        pulls: (n, p) the centred rows times the precision, which is 0 at the gaps.
        distances: (n,) the squared Mahalanobis distance of each row's seen cells.
    """

    block: Block
    moments: Moments
    factors: FloatArray
    pulls: FloatArray
    distances: FloatArray

    @classmethod
    def of(cls, block: Block, moments: Moments) -> Self:
        factors = factorise(moments.precision, block.patterns)
        fill(block.values, moments.precision, block.patterns, factors, moments.mean)
        centred = block.values - moments.mean
        pulls = centred @ moments.precision
        return cls(block, moments, factors, pulls, np.einsum("ij,ij->i", centred, pulls))

    @property
    def rows(self) -> IntArray:
        return self.block.rows

    def conditional(
        self, span: slice, places: IntArray, n_fitted: int = 0
    ) -> tuple[FloatArray, FloatArray]:
        """For n of the block's rows, the (n, k) mean and (n, k, k) precision of a hidden column.

        If the moments were fitted to `n_fitted` such cells, these among them, the means are those
        that a regression without the row would give.
        """
        patterns = self.block.patterns
        owners = np.searchsorted(patterns.row_starts, places, side="right") - 1
        needed, owners = np.unique(owners, return_inverse=True)
        spreads = column_spreads(self.moments.precision, patterns, self.factors, span, needed)
        inverses = 1 / spreads if spreads.shape[1] == 1 else np.linalg.inv(spreads)
        lacks = patterns.masks[needed, span.start]
        pulls = np.where(lacks[owners, None], 0.0, self.pulls[places, span])
        residuals = np.einsum("ijk,ik->ij", inverses[owners], pulls)
        if n_fitted:
            distances = self.distances[places] - np.einsum("ij,ij->i", residuals, pulls)
            residuals /= 1 - np.clip((1 + distances[:, None]) / n_fitted, 0.0, _MOST_LEVERAGE)
        spreads[lacks] = inverses[lacks]
        return self.block.values[places, span] - residuals, spreads[owners]

    def without(self, span: slice, places: IntArray, mean: FloatArray) -> FloatArray:
        """(n, p) those rows as they would be filled if a column, with this `mean`, were hidden."""
        values, moments = self.block.values.copy(), self.moments
        values[places, span] = mean
        fill(values, moments.precision, self.block.patterns, self.factors, moments.mean)
        return values[places]


def fill_blocks(terms: FloatArray, moments: Moments, widest: int) -> list[FilledBlock]:
    """`widest` is the most terms that a column has."""
    blocks = blocks_of(terms, most_rows=_MOST_NUMBERS // widest**2)
    return [FilledBlock.of(block, moments) for block in blocks]

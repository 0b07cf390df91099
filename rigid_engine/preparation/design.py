"""The data of the convex problem: filled rows, their factors, and the sums that a β-step needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import add
from typing import Protocol

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.gaps.conditioning import covariance_sum, factorise, fill
from rigid_engine.joint import TERMS, joint_matrix, with_target
from rigid_engine.preparation.blocks import LIGHT_NUMBERS, Block, Blocks
from rigid_engine.preparation.few_gaps import FewGaps
from rigid_engine.preparation.sums import RowSums
from rigid_engine.threads import parallel_sum

# In a pass, what a pattern costs beside its factor.
_NUMBERS_A_PATTERN = 400


class Gaussian(Protocol):
    """What gaps are filled from: the (p,) mean and (p, p) inverse covariance of the terms."""

    @property
    def mean(self) -> FloatArray: ...

    @property
    def precision(self) -> FloatArray: ...


def ignoring_target(moments: Gaussian) -> tuple[FloatArray, FloatArray]:
    """The mean and precision of joint rows under which the target informs no fill."""
    return with_target(moments.mean, 0.0), joint_matrix(moments.precision, 0.0, 0.0)


def fill_and_sum(
    block: Block, mean: FloatArray, precision: FloatArray, factors: FloatArray
) -> RowSums:
    """Fill a block's gaps in place, and sum its rows: the E-step of EM."""
    fill(block.values, precision, block.patterns, factors, mean)
    uncertainty = covariance_sum(block.pattern_weights, block.patterns, factors)
    return RowSums.of(block.values, block.weights, uncertainty)


@dataclass(frozen=True)
class Design:
    """Blocks whose gaps hold the fills that a prediction would make, without the target.

    Attributes:
        precision: (p + 1, p + 1), zero in the target's row and column.
        stored_factors: Of each block; None where they are computed anew at each visit.
    """

    blocks: Sequence[Block]
    precision: FloatArray
    stored_factors: Sequence[FloatArray | None]
    sums: RowSums

    @classmethod
    def build(
        cls, blocks: Sequence[Block], moments: Gaussian, store_factors: bool = True
    ) -> "Design":
        """Fill the blocks in place. An earlier design of the same blocks is no longer valid."""
        mean, precision = ignoring_target(moments)
        stored: list[FloatArray | None] = [None] * len(blocks)

        def factors_of(index: int) -> FloatArray:
            factors = factorise(precision, blocks[index].patterns)
            if store_factors:
                stored[index] = factors
            return factors

        def prepare(index: int) -> RowSums:
            return fill_and_sum(blocks[index], mean, precision, factors_of(index))

        if isinstance(blocks, Blocks) and (few_gaps := FewGaps.if_suitable(blocks)):
            return cls(blocks, precision, stored, few_gaps.expect(mean, precision, factors_of))
        return cls(blocks, precision, stored, parallel_sum(prepare, range(len(blocks))))

    @classmethod
    def join(cls, parts: Sequence["Design"]) -> "Design":
        """All the rows of designs that share their moments, with nothing copied."""
        return cls(
            blocks=[block for part in parts for block in part.blocks],
            precision=parts[0].precision,
            stored_factors=[factors for part in parts for factors in part.stored_factors],
            sums=reduce(add, (part.sums for part in parts)),
        )

    @cached_property
    def is_light(self) -> bool:
        """Whether one pass through the rows and their factors is too short to share out."""
        numbers = sum(
            block.values.size
            + _NUMBERS_A_PATTERN * len(block.patterns)
            + (np.inf if factors is None else len(factors))
            for block, factors in zip(self.blocks, self.stored_factors, strict=True)
        )
        return bool(numbers < LIGHT_NUMBERS)

    @property
    def has_gaps(self) -> bool:
        return bool(self.sums.gap_covariance.diagonal().any())

    @property
    def rows(self) -> IntArray:
        """(n,) where each row stands in the table it came from."""
        return np.concatenate([block.rows for block in self.blocks])

    def predict(self, coefficients: FloatArray, intercept: float) -> FloatArray:
        """(n,) standardised predictions, in the order of `rows`."""
        return intercept + np.concatenate([b.values[:, TERMS] @ coefficients for b in self.blocks])

    def factors(self, index: int) -> FloatArray:
        """The packed factors of one block."""
        stored = self.stored_factors[index]
        return factorise(self.precision, self.blocks[index].patterns) if stored is None else stored

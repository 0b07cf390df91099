"""The data of the convex problem: filled rows, their factors, and the sums that a β-step needs."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property, reduce
from operator import add
from typing import Protocol

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.gaps.conditioning import covariance_sum, factorise, fill
from rigid_engine.joint import TERMS, joint_matrix, residual_form, with_target
from rigid_engine.preparation.blocks import Block
from rigid_engine.threads import parallel_sum


class Gaussian(Protocol):
    """What gaps are filled from: the (p,) mean and (p, p) inverse covariance of the terms."""

    @property
    def mean(self) -> FloatArray: ...

    @property
    def precision(self) -> FloatArray: ...


@dataclass(frozen=True)
class RowSums:
    """Weighted sums over filled joint rows.

    Attributes:
        weight, squared_weights: Of the weights, and of their squares. Without any, `n_rows`.
        totals: Of the rows.
        products: Of their outer products.
        gap_covariance: Of their conditional covariances.
    """

    n_rows: int
    weight: float
    squared_weights: float
    totals: FloatArray
    products: FloatArray
    gap_covariance: FloatArray

    @classmethod
    def of(
        cls,
        values: FloatArray,
        weights: FloatArray | None = None,
        gap_covariance: FloatArray | None = None,
    ) -> "RowSums":
        """Sum (k, p + 1) rows. Without `gap_covariance` their fills are taken as certain."""
        counts = np.ones(len(values)) if weights is None else weights
        # The product of an array with itself takes half the time, and is exactly symmetric.
        scaled = values if weights is None else values * np.sqrt(weights)[:, None]
        products = scaled.T @ scaled
        return cls(
            len(values),
            float(counts.sum()),
            float(counts @ counts),
            counts @ values,
            products,
            np.zeros_like(products) if gap_covariance is None else gap_covariance,
        )

    def __add__(self, other: "RowSums") -> "RowSums":
        return RowSums(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    def __sub__(self, part: "RowSums") -> "RowSums":
        return RowSums(*(getattr(self, f.name) - getattr(part, f.name) for f in fields(self)))

    @cached_property
    def mean(self) -> FloatArray:
        return self.totals / self.weight

    @cached_property
    def scatter(self) -> FloatArray:
        """The products about the mean."""
        return self.products - np.outer(self.totals, self.mean)

    def squared_errors(self, coefficients: FloatArray, intercept: FloatArray | float) -> FloatArray:
        """(...) the weighted squared residuals of linear models with (..., p) coefficients."""
        form = residual_form(coefficients)
        spread = np.maximum((form @ self.scatter * form).sum(axis=-1), 0.0)
        return np.asarray(spread + self.weight * (intercept + form @ self.mean) ** 2)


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

        def prepare(index: int) -> RowSums:
            factors = factorise(precision, blocks[index].patterns)
            if store_factors:
                stored[index] = factors
            return fill_and_sum(blocks[index], mean, precision, factors)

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

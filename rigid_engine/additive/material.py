"""The training rows as the models beyond the linear read them: a code a column, with no slips."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray, for_kernel
from rigid_engine.checks.wild import wild_cells
from rigid_engine.layout import Layout
from rigid_engine.prediction.codes import CodeReader
from rigid_engine.preparation.training import TrainingData


@dataclass(frozen=True, eq=False)
class Material:
    """All n of the caller's rows.

    Attributes:
        codes: (n, c) as a prediction would see them.
        tame_codes: (n, c) to learn from, with a gap in place of each wild number.
        weights: (n,) about 1 on average, and 0 for a row that is unusable, or whose target is wild.
        parts_pools: whether the codes tell apart the levels that share a term.
    """

    layout: Layout
    codes: FloatArray
    tame_codes: FloatArray
    y: FloatArray
    weights: FloatArray
    groups: IntArray | None
    parts_pools: bool

    @classmethod
    def of(cls, data: TrainingData, given: FloatArray | None) -> Self:
        """`given` are the encoder's codes, if the caller has them."""
        source, layout, rows = data.source, data.layout, data.rows
        parts_pools = given is not None and any(column.pooled for column in layout.columns)
        codes = CodeReader(layout, parts_pools)(for_kernel(source.X), given)
        tame_codes = codes.copy()
        for j, column in enumerate(layout.columns):
            if not column.levels:
                seen = rows[~np.isnan(codes[rows, j])]
                tame_codes[seen[wild_cells(codes[seen, j])], j] = np.nan
        weights = np.zeros(len(source))
        weights[rows] = 1.0 if source.weights is None else source.weights[rows]
        # Survey weights are in the thousands, and must not pass for that many rows of evidence.
        weights /= weights[rows].mean()
        weights[rows[wild_cells(source.y[rows])]] = 0.0
        return cls(layout, codes, tame_codes, source.y, weights, source.groups, parts_pools)

    def usable(self, rows: IntArray) -> IntArray:
        """Those of the rows that can be learned from."""
        return rows[self.weights[rows] > 0]

    def mean(self, values: FloatArray, rows: IntArray) -> float:
        """The weighted mean of one value for each of the rows."""
        return float(np.average(values, weights=self.weights[rows]))

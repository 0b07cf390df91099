"""What is known of each cell of a table: its value, that it lies beyond a limit, or nothing."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from rigid_engine.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class ColumnCells:
    """One column's cells.

    Attributes:
        codes: (n,) a number or a level's index; NaN where it is unknown.
        limits: (n, 2) the open interval that holds each cell, such as (-inf, 0.5) for `<0.5`, and
            (-inf, inf) for all others. None if no cell has a limit.
    """

    codes: FloatArray
    limits: FloatArray | None = None

    @property
    def is_seen(self) -> BoolArray:
        return ~np.isnan(self.codes)

    @property
    def is_limited(self) -> BoolArray:
        if self.limits is None:
            return np.zeros(len(self.codes), dtype=np.bool_)
        return np.asarray(np.isfinite(self.limits).any(axis=1))

    @property
    def known(self) -> IntArray:
        """The rows whose cell has a value or a limit."""
        return np.flatnonzero(self.is_seen | self.is_limited)

    def take(self, rows: IntArray) -> Self:
        return type(self)(self.codes[rows], None if self.limits is None else self.limits[rows])


@dataclass(frozen=True)
class Cells:
    """The (n, c) codes of a table, and the `limits` of those columns that have some."""

    codes: FloatArray
    limits: Mapping[int, FloatArray] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def n_known(self) -> list[int]:
        """By column, how many cells have a value or a limit."""
        return [len(self.column(j).known) for j in range(self.codes.shape[1])]

    def column(self, j: int) -> ColumnCells:
        return ColumnCells(self.codes[:, j], self.limits.get(j))

    def take(self, rows: IntArray) -> Self:
        return type(self)(self.codes[rows], {j: own[rows] for j, own in self.limits.items()})

    def without(self, hidden: BoolArray) -> Self:
        """The cells, with nothing known of those in the (n, c) mask."""
        limits = {
            j: np.where(hidden[:, j, None], [-np.inf, np.inf], own)
            for j, own in self.limits.items()
        }
        return type(self)(np.where(hidden, np.nan, self.codes), limits)

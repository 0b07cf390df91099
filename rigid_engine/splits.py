"""Which rows each validation fold trains on, and which it is scored on.

Rows are positions in the caller's table. A row may be in neither part of a split, and may be held
out by no fold or by several.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, Self

import numpy as np

from rigid_engine.arrays import BoolArray, IntArray

Scheme = Literal["random", "grouped", "ordered", "custom"]


class Split(NamedTuple):
    """Ascending rows to train on, and others to score."""

    train: IntArray
    test: IntArray


@dataclass(frozen=True, eq=False)
class Splits:
    """The folds of one validation, those that matter most first, and how they were drawn."""

    scheme: Scheme
    folds: tuple[Split, ...]

    @classmethod
    def partition(cls, scheme: Scheme, parts: Sequence[IntArray]) -> Self:
        """Each part in turn is scored, after training on all the others."""
        rows = np.concatenate(parts)
        order = np.argsort(rows)
        owners = np.repeat(np.arange(len(parts)), [len(part) for part in parts])[order]
        rows = rows[order]
        folds = (Split(rows[owners != k], rows[owners == k]) for k in range(len(parts)))
        return cls(scheme, tuple(folds))

    def __iter__(self) -> Iterator[Split]:
        return iter(self.folds)

    def __len__(self) -> int:
        return len(self.folds)

    @cached_property
    def held_out(self) -> IntArray:
        """The test rows of each fold, end to end."""
        return np.concatenate([split.test for split in self])

    @cached_property
    def rows(self) -> IntArray:
        """Every row that takes part, ascending."""
        taken = np.zeros(1 + max(rows[-1] for split in self for rows in split), dtype=np.bool_)
        for train, test in self:
            taken[train] = taken[test] = True
        return np.flatnonzero(taken)

    @cached_property
    def is_partition(self) -> bool:
        """Whether each fold trains on just the rows that the other folds score."""
        return np.array_equal(np.sort(self.held_out), self.rows) and all(
            len(train) + len(test) == len(self.rows) and (np.diff(train) > 0).all()
            for train, test in self
        )

    def first(self, n_folds: int) -> Self:
        return self if n_folds >= len(self) else replace(self, folds=self.folds[:n_folds])

    def within(self, kept: BoolArray) -> Self:
        """The same folds over the rows marked in (n,) `kept`, less any with an empty part."""
        folds = (Split(train[kept[train]], test[kept[test]]) for train, test in self)
        return replace(self, folds=tuple(f for f in folds if len(f.train) and len(f.test)))

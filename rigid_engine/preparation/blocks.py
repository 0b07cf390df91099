"""A training table cut into blocks of rows: the unit of work for a thread, a cache and a batch."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Protocol, TypeVar

import numpy as np

from rigid_engine.arrays import BoolArray, FloatArray, IntArray
from rigid_engine.gaps.patterns import Patterns, group_rows
from rigid_engine.joint import TERMS
from rigid_engine.preparation.standardisation import Standardisation
from rigid_engine.preparation.sums import RowSums
from rigid_engine.threads import parallel_map, parallel_sum

Total = TypeVar("Total")

# Cells and factor entries in a block: 2 MB, enough to dwarf the cost of calling a kernel.
BLOCK_NUMBERS = 2**18
# A pass through fewer numbers than this is over before a second thread has woken.
LIGHT_NUMBERS = 2**20


@dataclass(frozen=True)
class Block:
    """Standardised rows, sorted by pattern. A pattern with many rows may span several blocks.

    Attributes:
        values: (k, p + 1) joint rows of terms and target. A gap holds its latest fill, at first 0.
        patterns: Of these rows, in which the target is one more term, never missing.
        rows: (k,) where each row stands in the table it came from.
        weights: (k,) positive; None if each row counts once.
    """

    values: FloatArray
    patterns: Patterns
    rows: IntArray
    weights: FloatArray | None = None

    @property
    def missing(self) -> BoolArray:
        """(k, p + 1) true at the gaps."""
        return np.repeat(self.patterns.masks, self.patterns.counts, axis=0)

    @cached_property
    def row_weights(self) -> FloatArray:
        """(k,) the weights, or ones."""
        return np.ones(len(self.values)) if self.weights is None else self.weights

    @property
    def pattern_weights(self) -> FloatArray:
        """(G,) the total weight of each pattern's rows."""
        if self.weights is None:
            return self.patterns.counts.astype(np.float64)
        return np.add.reduceat(self.weights, self.patterns.row_starts[:-1])

    @property
    def weight(self) -> float:
        return float(len(self.values) if self.weights is None else self.weights.sum())

    def observed_sums(self) -> RowSums:
        """The sums of the rows with 0 in their gaps, which no fill changes."""
        return RowSums.of(self.values * ~self.missing, self.weights)

    def weighted(self, values: FloatArray) -> FloatArray:
        """(k, d) values, each row times its weight. Without weights, the same array."""
        return values if self.weights is None else values * self.weights[:, None]


class BlockSource(Protocol):
    """Blocks wherever they lie. A pass over the rows is a map over the blocks, and a sum."""

    @property
    def n_rows(self) -> int: ...

    @property
    def weight(self) -> float:
        """The total weight of the rows."""

    @property
    def width(self) -> int:
        """The length of a joint row, p + 1."""

    @property
    def has_gaps(self) -> bool: ...

    def sum(self, work: Callable[[Block], Total]) -> Total:
        """Add up what `work` returns for each block. It may not count on its fills being kept."""

    def observed_sums(self) -> RowSums:
        """The sums of the rows with 0 in their gaps."""


class Blocks(list[Block]):
    """A `BlockSource` in this process, whose passes are shared among threads."""

    # No `cached_property`: in Python 3.11 one lock would make all the folds take turns.
    _observed_sums: RowSums | None = None

    @property
    def n_rows(self) -> int:
        return sum(len(block.values) for block in self)

    @property
    def weight(self) -> float:
        return sum(block.weight for block in self)

    @property
    def width(self) -> int:
        return int(self[0].values.shape[1])

    @property
    def has_gaps(self) -> bool:
        return any(len(block.patterns.gaps) for block in self)

    def sum(self, work: Callable[[Block], Total]) -> Total:
        return parallel_sum(work, self)

    def observed_sums(self) -> RowSums:
        self._observed_sums = self._observed_sums or self.sum(Block.observed_sums)
        return self._observed_sums


@dataclass(frozen=True)
class Table:
    """The caller's arrays, never copied whole or changed, and how to standardise them.

    Attributes:
        X: (n, all terms) in the user's units.
        y: (n,) in the user's units.
        missing: (n, p) true at the gaps of the terms that vary.
        weights: (n,) None if each row counts once.
    """

    X: FloatArray
    y: FloatArray
    missing: BoolArray
    standardisation: Standardisation
    weights: FloatArray | None = None

    @property
    def n_terms(self) -> int:
        return int(self.missing.shape[1])

    def blocks(self, rows: IntArray, at_least: int = 1) -> Blocks:
        """Copy the given rows into blocks of about equal work."""
        order, row_starts = group_rows(self.missing[rows])
        rows = rows[order]
        sizes = np.count_nonzero(self.missing[rows[row_starts[:-1]]], axis=1)
        work = np.full(len(rows), self.n_terms + 1)
        work[row_starts[:-1]] += sizes * (sizes + 1) // 2
        done = np.cumsum(work)
        # Each block adds up a p x p matrix of its own, which must stay a small part of its work.
        capacity = max(BLOCK_NUMBERS, 4 * self.n_terms**2)
        is_whole = done[-1] < min(LIGHT_NUMBERS, 16 * self.n_terms**2)
        n_blocks = max(at_least, 1 if is_whole else -(-done[-1] // capacity))
        cuts = np.searchsorted(done, np.linspace(0, done[-1], n_blocks + 1), side="right")
        return Blocks(
            parallel_map(
                lambda span: self._block(rows[slice(*span)], _starts_within(row_starts, *span)),
                list(pairwise(np.unique(cuts))),
            )
        )

    def _block(self, rows: IntArray, row_starts: IntArray) -> Block:
        values = self.standardisation.apply(self.X[rows], self.y[rows], gap=0.0)
        masks = np.zeros((len(row_starts) - 1, self.n_terms + 1), dtype=np.bool_)
        masks[:, TERMS] = self.missing[rows[row_starts[:-1]]]
        patterns = Patterns.from_groups(masks, np.arange(len(rows)), row_starts)
        return Block(values, patterns, rows, None if self.weights is None else self.weights[rows])


def _starts_within(row_starts: IntArray, start: int, stop: int) -> IntArray:
    first, last = np.searchsorted(row_starts, [start + 1, stop])
    return np.concatenate([[0], row_starts[first:last] - start, [stop - start]], dtype=np.int64)

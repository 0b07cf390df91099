"""Rows grouped by which terms they lack."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rigid_engine.arrays import BoolArray, IntArray


@dataclass(frozen=True)
class Patterns:
    """The G missing patterns of n rows, as the ragged arrays that the kernels walk.

    Attributes:
        masks: (G, p), true where the pattern lacks the term.
        rows: (n,) row numbers, those of one pattern together.
        row_starts: (G + 1,); pattern g has `rows[row_starts[g]:row_starts[g + 1]]`.
        gaps: The missing terms of each pattern in turn, ascending.
        gap_starts: (G + 1,) offsets into `gaps`.
        factor_starts: (G + 1,) offsets into the packed factors, m(m + 1)/2 numbers for m gaps.
    """

    masks: BoolArray
    rows: IntArray
    row_starts: IntArray
    gaps: IntArray
    gap_starts: IntArray
    factor_starts: IntArray

    @classmethod
    def from_groups(cls, masks: BoolArray, rows: IntArray, row_starts: IntArray) -> "Patterns":
        """Index groups of rows that are already known to share the given masks."""
        sizes = np.count_nonzero(masks, axis=1)
        gaps = np.flatnonzero(masks) % max(masks.shape[1], 1)
        return cls(masks, rows, row_starts, gaps, _starts(sizes), _starts(sizes * (sizes + 1) // 2))

    def __len__(self) -> int:
        return len(self.masks)

    def among(self, terms: IntArray) -> "Patterns":
        """The same patterns in a table of only these ascending terms, which include every gap."""
        return replace(self, masks=self.masks[:, terms], gaps=np.searchsorted(terms, self.gaps))

    @cached_property
    def counts(self) -> IntArray:
        """(G,) number of rows with each pattern."""
        return np.diff(self.row_starts)


def find_patterns(missing: BoolArray) -> Patterns:
    """Group the rows of an (n, p) mask of gaps. Patterns with fewer gaps come first."""
    rows, row_starts = group_rows(missing)
    return Patterns.from_groups(missing[rows[row_starts[:-1]]], rows, row_starts)


def group_rows(missing: BoolArray) -> tuple[IntArray, IntArray]:
    """The `rows` and `row_starts` of `find_patterns`, without the cost of indexing the gaps."""
    n_rows, n_terms = missing.shape
    packed = np.zeros((n_rows, 8 * (n_terms // 64 + 1)), dtype=np.uint8)
    packed[:, : (n_terms + 7) // 8] = np.packbits(missing, axis=1)
    words = packed.view(np.uint64)
    # Neighbours of equal size make the kernels' short loops predictable.
    sizes = np.bitwise_count(words).sum(axis=1, dtype=np.uint16)
    rows = np.lexsort((*words.T, sizes))
    words = words[rows]
    is_start = np.ones(n_rows + 1, dtype=np.bool_)
    is_start[1:-1] = (words[1:] != words[:-1]).any(axis=1)
    return rows, np.flatnonzero(is_start)


def _starts(sizes: IntArray) -> IntArray:
    starts = np.zeros(len(sizes) + 1, dtype=np.int64)
    np.cumsum(sizes, out=starts[1:])
    return starts

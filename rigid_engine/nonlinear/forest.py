"""Regression trees as plain arrays, and the kernels that walk them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.compiled import kernel
from rigid_engine.fields import Fields

LEAF = -1
# Far beyond any fitted tree, and small enough that no sum of trees can overflow.
_LARGEST_VALUE = 1e100


@dataclass(frozen=True, eq=False)
class Forest:
    """Trees whose leaves are added up. Their N nodes are in breadth-first order, across all trees.

    So the roots come first, and the k-th node that splits has its two children at `n_trees` + 2k.
    No link is stored, and so none can point astray.

    Attributes:
        inputs: (N,) what a node splits on, or `LEAF`.
        thresholds: (N,) a row goes to the second child if its input is above this.
        values: (N,) what the tree would give if it ended at the node.
    """

    n_trees: int
    inputs: IntArray
    thresholds: FloatArray
    values: FloatArray

    @cached_property
    def links(self) -> NDArray[np.int32]:
        """(N, 2) each node's input and first child, side by side as they are read together."""
        splits = self.inputs != LEAF
        children = self.n_trees + 2 * (np.cumsum(splits) - 1)
        return np.column_stack([self.inputs, children]).astype(np.int32)

    @cached_property
    def numbers(self) -> FloatArray:
        """(N,) the threshold of a split, or the value of a leaf."""
        return np.where(self.inputs == LEAF, self.values, self.thresholds)

    @property
    def nbytes(self) -> int:
        """With the arrays that are derived from it to predict."""
        return 7 * self.values.nbytes

    def predict(self, X: FloatArray) -> FloatArray:
        """The (n,) sums for (n, f) inputs, which must be C-contiguous and hold no NaN."""
        sums = np.empty(len(X))
        add_leaves(self.n_trees, self.links, self.numbers, X, sums)
        return sums

    def credit(self, X: FloatArray) -> FloatArray:
        """(n, f) how far the splits on each input moved each row's sum from that of the roots."""
        credits = np.zeros(X.shape)
        _credit_splits(self.n_trees, self.links, self.numbers, self.values, X, credits)
        return credits

    def to_export(self) -> dict[str, Any]:
        return {
            "n_trees": self.n_trees,
            "inputs": self.inputs.tolist(),
            "thresholds": self.thresholds[self.inputs != LEAF].tolist(),
            "values": self.values.tolist(),
        }

    @classmethod
    def from_export(cls, fields: Fields, n_inputs: int) -> Self:
        """The kernels do not check bounds, so all that they rely on is checked here."""
        n_trees, inputs = fields.whole("n_trees"), fields.wholes("inputs", LEAF, n_inputs - 1)
        splits = np.flatnonzero(inputs != LEAF)
        whole = len(inputs) == n_trees + 2 * len(splits)
        descends = whole and (splits < n_trees + 2 * np.arange(len(splits))).all()
        fields.require("inputs", bool(descends), "must describe n_trees whole trees")
        thresholds = np.zeros(len(inputs))
        thresholds[splits] = fields.array("thresholds", len(splits))
        values = fields.array("values", len(inputs))
        fields.require("values", bool((np.abs(values) < _LARGEST_VALUE).all()), "are too large")
        return cls(n_trees, inputs, thresholds, values)


@kernel
def add_leaves(
    n_trees: int, links: NDArray[np.int32], numbers: FloatArray, X: FloatArray, sums: FloatArray
) -> None:
    """All trees descend together, a level at a time, with no branch to mispredict.

    The steps of different trees do not wait for one another, so the processor overlaps them.
    """
    at = np.empty(n_trees, dtype=np.uint32)
    for i in range(len(X)):
        row, total, n_active = X[i], 0.0, n_trees
        for t in range(n_trees):
            at[t] = t
        while n_active:
            n_left = 0
            for t in range(n_active):
                node = at[t]
                source, number = links[node, 0], numbers[node]
                at[np.uint64(n_left)] = links[node, 1] + (row[np.uint64(max(source, 0))] > number)
                total += number * (source < 0)
                n_left += source >= 0
            n_active = n_left
        sums[i] = total


@kernel
def _credit_splits(
    n_trees: int,
    links: NDArray[np.int32],
    numbers: FloatArray,
    values: FloatArray,
    X: FloatArray,
    credits: FloatArray,
) -> None:
    at = np.empty(n_trees, dtype=np.uint32)
    for i in range(len(X)):
        row, credit, n_active = X[i], credits[i], 0
        for t in range(n_trees):
            at[n_active] = t
            n_active += links[t, 0] >= 0
        while n_active:
            n_left = 0
            for t in range(n_active):
                node = at[t]
                source = np.uint64(links[node, 0])
                child = np.uint64(links[node, 1] + (row[source] > numbers[node]))
                credit[source] += values[child] - values[node]
                at[np.uint64(n_left)] = child
                n_left += links[child, 0] >= 0
            n_active = n_left

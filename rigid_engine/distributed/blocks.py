"""Blocks of rows that stay on the workers, and the passes that the moments and ADMM make over them.

No task changes its inputs. So Dask may spill any of them to disk, and repeat any that it has lost.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import add
from typing import Any, Generic, TypeVar

import numpy as np
from distributed import Future

from rigid_engine.arrays import FloatArray
from rigid_engine.distributed.cluster import Cluster
from rigid_engine.preparation.blocks import Block, Blocks
from rigid_engine.preparation.design import Design, Gaussian
from rigid_engine.preparation.sums import RowSums
from rigid_engine.solvers.states import BlockStates
from rigid_engine.solvers.sweep import Step

Value = TypeVar("Value")
Total = TypeVar("Total")


@dataclass(frozen=True)
class Held(Generic[Value]):
    """A large value that tells Dask its size, by which a worker decides what to spill."""

    value: Value
    nbytes: int

    @staticmethod
    def blocks(blocks: Blocks) -> "Held[Blocks]":
        return Held(blocks, sum(map(_block_bytes, blocks)))

    def __sizeof__(self) -> int:
        return self.nbytes


@dataclass(frozen=True)
class RemoteBlocks:
    """A `BlockSource` whose partitions each compute to `Held[Blocks]`."""

    cluster: Cluster
    partitions: list[Future[Any]]
    n_rows: int
    weight: float
    width: int
    has_gaps: bool

    def sum(self, work: Callable[[Block], Total]) -> Total:
        total: Total = self.cluster.total(self.cluster.map(partial(_sum, work), self.partitions))
        return total

    def observed_sums(self) -> RowSums:
        return self.sum(Block.observed_sums)

    def design(self, moments: Gaussian, store_factors: bool) -> tuple[list[Future[Any]], RowSums]:
        """Each partition filled, as a `Held[Design]`, and the sums over all of them."""
        designs = self.cluster.map(partial(_design, moments, store_factors), self.partitions)
        return designs, self.cluster.total(self.cluster.pick(_sums, designs))


class RemoteStates:
    """ADMM's `States` on the workers. The caller sees one block, and holds none of it."""

    n_blocks = 1
    size = 0

    def __init__(self, cluster: Cluster, designs: list[Future[Any]], by_row: bool) -> None:
        self._cluster, self._designs, self._by_row = cluster, designs, by_row
        self._swept: list[Future[Any]] | None = None
        self._scales = np.ones(2)

    def rescale(self, state: FloatArray, scales: FloatArray) -> None:
        self._scales = self._scales * scales  # The next sweep applies them, which saves a pass.

    def sweep(self, state: FloatArray, blocks: Sequence[int], step: Step) -> FloatArray:
        cluster, work = self._cluster, partial(_sweep, step, self._scales, self._by_row)
        self._swept = cluster.map(work, self._designs, *([self._swept] if self._swept else []))
        self._scales = np.ones(2)
        return np.array([cluster.total(cluster.pick(_pulls, self._swept))])


def _block_bytes(block: Block) -> int:
    parts = (*vars(block).values(), *vars(block.patterns).values())
    return sum(part.nbytes for part in parts if isinstance(part, np.ndarray))


def _copy(block: Block) -> Block:
    """For work that fills the gaps in place."""
    return replace(block, values=block.values.copy())


def _sum(work: Callable[[Block], Total], held: Held[Blocks]) -> Total:
    return reduce(add, (work(_copy(block)) for block in held.value))


def _design(moments: Gaussian, store_factors: bool, held: Held[Blocks]) -> Held[Design]:
    design = Design.build(list(map(_copy, held.value)), moments, store_factors)
    factor_bytes = sum(factors.nbytes for factors in design.stored_factors if factors is not None)
    return Held(design, held.nbytes + factor_bytes)


def _sums(held: Held[Design]) -> RowSums:
    return held.value.sums


def _sweep(
    step: Step,
    scales: FloatArray,
    by_row: bool,
    held: Held[Design],
    before: tuple[FloatArray, FloatArray] | None = None,
) -> tuple[FloatArray, FloatArray]:
    """A partition's next state, and its measures and pull."""
    states = BlockStates(held.value, by_row)
    state = np.zeros(states.size) if before is None else before[0].copy()
    if (scales != 1).any():
        states.rescale(state, scales)
    return state, states.sweep(state, range(states.n_blocks), step).sum(axis=0)


def _pulls(swept: tuple[FloatArray, FloatArray]) -> FloatArray:
    return swept[1]

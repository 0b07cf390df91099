"""What ADMM keeps for each row and each pattern between iterations, wherever the rows lie."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Protocol

import numpy as np

from rigid_engine.arrays import FloatArray
from rigid_engine.preparation.design import Design
from rigid_engine.solvers.sweep import Step, state_size, sweep
from rigid_engine.threads import parallel_map


class States(Protocol):
    """The states of some blocks. The caller keeps `size` numbers for them, at first 0."""

    n_blocks: int
    size: int

    def rescale(self, state: FloatArray, scales: FloatArray) -> None:
        """Multiply the rows' numbers by the first of `scales`, and the gaps' by the second."""

    def sweep(self, state: FloatArray, blocks: Sequence[int], step: Step) -> FloatArray:
        """Advance these blocks, and return what `sweep` does for each."""


class BlockStates:
    """The `States` of a design in this process, which lie end to end in the caller's vector."""

    def __init__(self, design: Design, by_row: bool) -> None:
        self._design = design
        starts = np.cumsum([0, *(state_size(block, by_row) for block in design.blocks)])
        self._spans = [slice(start, stop) for start, stop in pairwise(starts)]
        self.n_blocks, self.size = len(design.blocks), int(starts[-1])

    def rescale(self, state: FloatArray, scales: FloatArray) -> None:
        for block, span in zip(self._design.blocks, self._spans, strict=True):
            state[span][: len(block.values)] *= scales[0]
            state[span][len(block.values) :] *= scales[1]

    def sweep(self, state: FloatArray, blocks: Sequence[int], step: Step) -> FloatArray:
        def advance(k: int) -> FloatArray:
            design = self._design
            return sweep(design.blocks[k], design.factors(k), step, state[self._spans[k]])

        is_light = self._design.is_light
        return np.array(list(map(advance, blocks)) if is_light else parallel_map(advance, blocks))

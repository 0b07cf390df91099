"""A normal distribution from weighted rows with gaps, none of whose columns is a target."""

from collections.abc import Callable

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.gaps.conditioning import factorise
from rigid_engine.gaps.patterns import Patterns, group_rows
from rigid_engine.moments.em import iterate, maximise
from rigid_engine.moments.gaussian import Moments
from rigid_engine.preparation.blocks import BLOCK_NUMBERS, Block, Blocks
from rigid_engine.preparation.design import fill_and_sum


def blocks_of(
    values: FloatArray, weights: FloatArray | None = None, most_rows: int | None = None
) -> Blocks:
    """Copy (n, p) rows, in which NaN is a gap, into blocks of neighbouring patterns."""
    missing, width = np.isnan(values), values.shape[1]
    order, _ = group_rows(missing)
    # Each block adds up a p x p matrix of its own, which must stay a small part of its work.
    size = min(max(BLOCK_NUMBERS // width, width), most_rows or len(order))

    def block(rows: IntArray) -> Block:
        masks = missing[rows]
        changes = np.flatnonzero((masks[1:] != masks[:-1]).any(axis=1)) + 1
        starts = np.concatenate([[0], changes, [len(rows)]], dtype=np.int64)
        patterns = Patterns.from_groups(masks[starts[:-1]], np.arange(len(rows)), starts)
        own_weights = None if weights is None else weights[rows]
        return Block(np.where(masks, 0.0, values[rows]), patterns, rows, own_weights)

    return Blocks(map(block, np.array_split(order, -(-len(order) // size))))


def estimate(
    blocks: Blocks,
    prior: float,
    *,
    start: Moments | None = None,
    adjust: Callable[[Moments], Moments] = lambda moments: moments,
    tolerance: float,
    max_iterations: int,
    progress: Callable[[float], None] | None = None,
) -> Moments:
    """EM, with `prior` uncorrelated rows of unit variance added. `adjust` follows each step."""

    def step(mean: FloatArray, precision: FloatArray) -> Moments:
        sums = blocks.sum(
            lambda block: fill_and_sum(block, mean, precision, factorise(precision, block.patterns))
        )
        return adjust(maximise(sums, prior))

    start = start or Moments(np.zeros(blocks.width), np.eye(blocks.width))
    if not blocks.has_gaps:
        return step(start.mean, start.precision)
    return iterate(
        step,
        start,
        blocks.weight,
        tolerance=tolerance,
        max_iterations=max_iterations,
        progress=progress,
    )

"""Gaussian moments from incomplete rows by EM, with a prior that shrinks towards the identity."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from rigid_engine.anderson import Anderson
from rigid_engine.arrays import FloatArray
from rigid_engine.errors import EngineError
from rigid_engine.gaps.conditioning import factorise, invert
from rigid_engine.moments.gaussian import Moments
from rigid_engine.moments.scattered import ScatteredRows
from rigid_engine.moments.starts import pairwise_start, sums_keeping_levels
from rigid_engine.preparation.blocks import Blocks, BlockSource
from rigid_engine.preparation.design import fill_and_sum
from rigid_engine.preparation.few_gaps import FewGaps, are_few
from rigid_engine.preparation.sums import RowSums

MAX_ITERATIONS = 60
ANDERSON_DEPTH = 4
# Sampling error puts the estimate about one unit of deviance a parameter away from the truth.
# Steps this much shorter than that no longer change what the model predicts.
_TOLERANCE = 1e-3
# On a wide table with few or scattered gaps, the last steps only refine rarely seen terms and fit
# noise, so it stops sooner. Where many gaps come in a few patterns, that would cost accuracy.
_WIDE, _WIDE_TOLERANCE = 100, 1e-2
# Survey weights in the thousands do not make the rows that much more precise.
_MOST_REPEATS = 20

# One E-step and M-step: from a mean and a precision matrix to the next moments.
Step = Callable[[FloatArray, FloatArray], Moments]


def default_prior(n_terms: int) -> float:
    """The weight of the prior, in rows: enough to be safe, too little to blur an exact relation."""
    return min(n_terms / 8, 2.0)


def em_moments(
    blocks: BlockSource,
    prior: float,
    progress: Callable[[float], None] | None = None,
    start: Moments | None = None,
) -> Moments:
    """The joint moments of the terms and the target, which helps to place the missing cells.

    `prior` uncorrelated pseudo-rows of unit variance are added to the data, and keep the
    covariance positive definite. The blocks' gaps may be overwritten.
    """
    quick = None
    if isinstance(blocks, Blocks):
        quick = ScatteredRows.if_suitable(blocks) or FewGaps.if_suitable(blocks)
    expect = quick.expect if quick else partial(_expect, blocks)

    def step(mean: FloatArray, precision: FloatArray) -> Moments:
        return maximise(expect(mean, precision), prior)

    if not blocks.has_gaps:
        return step(np.zeros(blocks.width), np.eye(blocks.width))
    is_wide = blocks.width > _WIDE
    has_few_gaps = is_wide and are_few(blocks)
    if start is None and has_few_gaps and (sums := sums_keeping_levels(blocks)):
        start = maximise(sums, prior)
    start = start or pairwise_start(blocks, prior / blocks.weight)
    tolerance = _WIDE_TOLERANCE if has_few_gaps or (is_wide and quick) else _TOLERANCE
    n_rows = min(blocks.weight, _MOST_REPEATS * blocks.n_rows)
    return iterate(step, start, n_rows, tolerance=tolerance, progress=progress)


def iterate(
    step: Step,
    start: Moments,
    n_rows: float,
    *,
    tolerance: float = _TOLERANCE,
    max_iterations: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Moments:
    """Repeat a step, with acceleration, until it is short beside the sampling error of the rows."""
    width = len(start.mean)
    enough = tolerance * width * (width + 3) / 2
    point = image = _flatten(start)
    anderson = Anderson(ANDERSON_DEPTH, len(point), len(point))
    for iteration in range(max_iterations or MAX_ITERATIONS):
        try:
            precision, _ = invert(point[width:].reshape(width, width))
        except EngineError:  # The extrapolation overshot; a plain step never does.
            point = image
            anderson.restart()
            precision, _ = invert(point[width:].reshape(width, width))
        moments = step(point[:width], precision)
        image = _flatten(moments)
        if n_rows * _deviance(image - point, precision) < enough:
            return moments
        point = anderson.advance(point, image)
        if progress:
            progress(1 - 0.85 ** (iteration + 1))
    return replace(moments, converged=False)


def maximise(sums: RowSums, prior: float) -> Moments:
    """The M-step."""
    root = sums.totals / np.sqrt(sums.weight)  # Its outer product is exactly symmetric.
    scatter = sums.products + sums.gap_covariance
    scatter -= np.outer(root, root)
    scatter.flat[:: len(root) + 1] += prior
    scatter /= sums.weight + prior
    return Moments(sums.mean, scatter)


def _expect(blocks: BlockSource, mean: FloatArray, precision: FloatArray) -> RowSums:
    return blocks.sum(
        lambda block: fill_and_sum(block, mean, precision, factorise(precision, block.patterns))
    )


def _deviance(step: FloatArray, precision: FloatArray) -> float:
    """Twice the Kullback–Leibler divergence across a short step in the moments, for one row."""
    width = len(precision)
    shift, stretch = step[:width], precision @ step[width:].reshape(width, width)
    return float(shift @ precision @ shift + np.einsum("ij,ji", stretch, stretch) / 2)


def _flatten(moments: Moments) -> FloatArray:
    return np.append(moments.mean, moments.covariance)

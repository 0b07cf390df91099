"""The paper's pairwise estimate of the mean and covariance (section 5)."""

import numpy as np

from rigid_engine.arrays import FloatArray
from rigid_engine.preparation.blocks import Block, BlockSource
from rigid_engine.tridiagonal import Tridiagonal

CONDITION_CAP = 3000.0


def pair_counts(blocks: BlockSource) -> FloatArray:
    """(p + 1, p + 1) n·p_jk: in how many rows each pair is observed together."""
    return blocks.sum(_pair_counts)


def pairwise_moments(blocks: BlockSource) -> tuple[FloatArray, FloatArray]:
    """The mean and covariance of terms and target, each entry from the rows that have it.

    A pair never observed together gets 0, and a term never observed gets variance 1. The
    covariance need not be positive definite: see `cap_condition`.
    """
    weights, totals = blocks.sum(_pair_sums)
    unseen = np.flatnonzero(weights.diagonal() == 0)
    mean = totals.diagonal() / np.where(weights.diagonal() > 0, weights.diagonal(), 1.0)
    # Σ (x_j − μ_j)(x_k − μ_k) over the rows that have both, in halves that are each other's mirror.
    half = blocks.observed_sums().products / 2 - mean[:, None] * (totals - weights * (mean / 2))
    covariance = half + half.T
    covariance /= np.where(weights > 0, weights, np.inf)
    covariance[unseen, unseen] = 1.0
    return mean, covariance


def _pair_sums(block: Block) -> FloatArray:
    """(2, p + 1, p + 1) over the rows that have both j and k: Σ 1 and Σ x_k."""
    patterns, by_pattern = block.patterns, block.weighted(block.values)
    if len(patterns) < len(by_pattern):
        by_pattern = np.add.reduceat(by_pattern, patterns.row_starts[:-1])
    has = (~patterns.masks).astype(np.float64)
    return np.array([_pair_weights(block), has.T @ (by_pattern * has)])


def _pair_counts(block: Block) -> FloatArray:
    # Single precision is exact for a block's counts, and twice as fast.
    observed = (~block.patterns.masks).astype(np.float32)
    counted = observed * block.patterns.counts[:, None].astype(np.float32)
    return np.asarray(counted.T @ observed, dtype=np.float64)


def _pair_weights(block: Block) -> FloatArray:
    if block.weights is None:
        return _pair_counts(block)
    scaled = ~block.patterns.masks * np.sqrt(block.pattern_weights)[:, None]
    return np.asarray(scaled.T @ scaled)


def cap_condition(covariance: FloatArray, cap: float = CONDITION_CAP) -> FloatArray:
    """Add the least multiple of the identity that brings the condition number down to `cap`.

    This is Proposition 4 with a margin: the shift is max(0, (λ_max − cap·λ_min)/(cap − 1)).
    """
    lowest, highest = Tridiagonal.of(covariance).extremes()
    # Standardised terms have λ_max ≥ 1, except in a fold or a resample where none of them varies.
    shift = max(0.0, (highest - cap * lowest) / (cap - 1)) if highest > 1e-12 else 1.0
    return covariance + shift * np.eye(len(covariance))

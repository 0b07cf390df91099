"""The paper's pairwise estimate of the mean and covariance (section 5)."""

import numpy as np

from rigid_engine.arrays import FloatArray
from rigid_engine.preparation.blocks import Block, BlockSource

CONDITION_CAP = 3000.0


def pair_counts(blocks: BlockSource) -> FloatArray:
    """(p + 1, p + 1) n·p_jk: in how many rows each pair is observed together."""
    return blocks.sum(_pair_counts)


def pairwise_moments(blocks: BlockSource) -> tuple[FloatArray, FloatArray]:
    """The mean and covariance of terms and target, each entry from the rows that have it.

    A pair never observed together gets 0, and a term never observed gets variance 1. The
    covariance need not be positive definite: see `cap_condition`.
    """
    weights = blocks.sum(_pair_weights)
    unseen = np.flatnonzero(weights.diagonal() == 0)
    weights[weights == 0] = 1.0
    totals = blocks.sum(lambda block: block.row_weights @ (block.values * ~block.missing))
    mean = totals / weights.diagonal()

    def products(block: Block) -> FloatArray:
        centred = block.values - mean
        centred *= ~block.missing
        if block.weights is not None:
            centred *= np.sqrt(block.weights)[:, None]
        return np.asarray(centred.T @ centred)

    covariance = blocks.sum(products) / weights
    covariance[unseen, unseen] = 1.0
    return mean, covariance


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
    lowest, highest = np.linalg.eigvalsh(covariance)[[0, -1]]
    # Standardised terms have λ_max ≥ 1, except in a fold or a resample where none of them varies.
    shift = max(0.0, (highest - cap * lowest) / (cap - 1)) if highest > 1e-12 else 1.0
    return covariance + shift * np.eye(len(covariance))

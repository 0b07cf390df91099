"""Where EM starts. The nearer the start, the fewer the steps."""

from dataclasses import replace

import numpy as np

from rigid_engine.arrays import FloatArray
from rigid_engine.moments.gaussian import Moments
from rigid_engine.moments.pairwise import pair_counts, pairwise_moments
from rigid_engine.preparation.blocks import BlockSource
from rigid_engine.preparation.sums import RowSums

# A sum of standardised terms that varies less than this is fixed.
_NO_VARIANCE = 1e-10


def pairwise_start(blocks: BlockSource, floor: float) -> Moments:
    """The pairwise estimate, with the eigenvalues that are lost in its noise levelled out.

    A negative eigenvalue can only be noise, so the lowest shows how large the noise is.
    """
    mean, covariance = pairwise_moments(blocks)
    values, vectors = np.linalg.eigh(covariance)
    noise = -values[0]
    if noise > 0:
        lost = values < 1.5 * noise
        values[lost] = max(values[lost].mean(), noise / 20)
    return Moments(mean, (vectors * (values + floor)) @ vectors.T)


def sums_keeping_levels(blocks: BlockSource) -> RowSums | None:
    """The E-step if only terms that go missing together were related, where some have a fixed sum.

    The levels of a category do. `pairwise_start` loses that, and EM would creep back to it.
    """
    sums, together, seen = blocks.observed_sums(), pair_counts(blocks), seen_weights(blocks)
    are_alike = together == np.maximum.outer(together.diagonal(), together.diagonal())
    covariance = sums.products * are_alike / np.where(seen > 0, seen, np.inf) + np.diag(seen == 0)
    sharing = (together.diagonal() < sums.n_rows) & (are_alike.sum(axis=0) > 1)
    if np.linalg.eigvalsh(covariance[np.ix_(sharing, sharing)]).min(initial=1.0) > _NO_VARIANCE:
        return None
    return replace(sums, gap_covariance=covariance * (sums.weight - seen))


def with_more_prior(moments: Moments, seen: FloatArray, prior: float, more: float) -> Moments:
    """About what a stronger prior would give, where each term is `seen` in this weight of rows."""
    kept = (seen + prior) / (seen + more)
    covariance = moments.covariance * np.sqrt(np.outer(kept, kept)) + np.diag(1 - kept)
    return Moments(moments.mean, covariance)


def seen_weights(blocks: BlockSource) -> FloatArray:
    """(p + 1,) the weight of the rows that have each entry of a joint row."""
    return blocks.sum(lambda block: block.pattern_weights @ ~block.patterns.masks)

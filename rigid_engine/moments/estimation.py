"""One entry to every way of estimating the moments."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from rigid_engine.arrays import FloatArray
from rigid_engine.errors import EngineError
from rigid_engine.joint import TERMS
from rigid_engine.moments.em import default_prior, em_moments
from rigid_engine.moments.gaussian import Moments
from rigid_engine.moments.pairwise import cap_condition, pairwise_moments
from rigid_engine.moments.structured import banded_covariance, sparse_covariance
from rigid_engine.preparation.blocks import Blocks, BlockSource
from rigid_engine.settings import FitSettings

_STRUCTURED = {"banded": banded_covariance, "sparse": sparse_covariance}


@dataclass(frozen=True)
class MomentEstimator:
    """A named method. `prior` is EM's, and `seed` splits the rows where a method tunes itself."""

    method: str
    prior: float
    seed: int

    @classmethod
    def from_settings(cls, settings: FitSettings, n_terms: int) -> Self:
        method = "em" if settings.covariance == "auto" else settings.covariance
        return cls(method, default_prior(n_terms), settings.random_state)

    def __call__(
        self, blocks: BlockSource, progress: Callable[[float], None] | None = None
    ) -> Moments:
        """The moments of the terms, without the target."""
        if self.method == "em":
            return em_moments(blocks, self.prior, progress=progress).without_target()
        mean, covariance = pairwise_moments(blocks)
        covariance = covariance[TERMS, TERMS]
        if self.method in _STRUCTURED:
            if not isinstance(blocks, Blocks):
                raise EngineError(
                    "invalid_setting",
                    f'covariance="{self.method}" needs the whole table in one process. On a '
                    'cluster use "auto", "em" or "pairwise".',
                )
            rng = np.random.default_rng(self.seed)
            covariance = _STRUCTURED[self.method](_with_gaps(blocks), rng, _weights(blocks))
        return Moments(mean[TERMS], cap_condition(covariance))


def _with_gaps(blocks: Blocks) -> FloatArray:
    """(n, p) the terms with NaN in their gaps."""
    return np.concatenate([np.where(b.missing, np.nan, b.values)[:, TERMS] for b in blocks])


def _weights(blocks: Blocks) -> FloatArray:
    return np.concatenate([block.row_weights for block in blocks])

"""The Gaussian that the gaps are filled from."""

from dataclasses import dataclass
from functools import cached_property

from rigid_engine.arrays import FloatArray
from rigid_engine.gaps.conditioning import invert
from rigid_engine.joint import TERMS


@dataclass(frozen=True)
class Moments:
    """A (p,) mean and a (p, p) positive definite covariance, on the standardised scale.

    `converged` is false if the iteration that estimated them stopped at its cap.
    """

    mean: FloatArray
    covariance: FloatArray
    converged: bool = True

    @cached_property
    def precision(self) -> FloatArray:
        return invert(self.covariance)[0]

    def without_target(self) -> "Moments":
        """The marginal of the terms, from the moments of joint rows."""
        return Moments(self.mean[TERMS], self.covariance[TERMS, TERMS].copy(), self.converged)

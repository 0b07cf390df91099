"""A Gaussian mixture over terms and target together, and its two readings as linear models."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rigid_engine.arrays import FloatArray
from rigid_engine.joint import TARGET, TERMS, joint_matrix
from rigid_engine.model import Component, Model
from rigid_engine.prediction.inference import Stack
from rigid_engine.preparation.standardisation import Standardisation

# The share of the target's variance that stays unexplained, so that the covariance is invertible.
_LEAST_NOISE = 0.01

# A mixture and its weight in an average.
Member = tuple[float, Sequence[Component]]


@dataclass(frozen=True, eq=False)
class Gaussians:
    """K Gaussians on the standardised scale, over joint rows of length d.

    Attributes:
        counts: (K,) how many training rows each accounts for.
        means: (K, d)
        covariances: (K, d, d)
    """

    counts: FloatArray
    means: FloatArray
    covariances: FloatArray

    @classmethod
    def of_single(cls, model: Model, units: Standardisation) -> Self:
        """The one Gaussian that a single model implies."""
        varies, scale = units.varies, units.scale[units.varies]
        mean = units.apply(model.mean[None], np.array([model.baseline]))[0]
        covariance = model.covariance[np.ix_(varies, varies)] / scale / scale[:, None]
        slopes = model.coefficients[varies] * scale / units.target_scale
        noise = max(1.0 - float(slopes @ covariance @ slopes), _LEAST_NOISE)
        return cls(np.ones(1), mean[None], joint_covariance(covariance, slopes, noise)[None])

    def __len__(self) -> int:
        return len(self.counts)

    @property
    def weights(self) -> FloatArray:
        """(K,) with one pseudo-row each, so that none is ever 0."""
        return (self.counts + 1.0) / float(self.counts.sum() + len(self))

    def regressions(self) -> tuple[FloatArray, FloatArray]:
        """The (K, d − 1) slopes and (K,) noise variances of the target given the terms."""
        links = self.covariances[:, TERMS, TARGET]
        slopes = np.linalg.solve(self.covariances[:, TERMS, TERMS], links[:, :, None])[:, :, 0]
        return np.asarray(slopes, np.float64), np.maximum(
            self.covariances[:, TARGET, TARGET] - (slopes * links).sum(axis=1), 0.0
        )

    def components(self, units: Standardisation) -> list[Component]:
        """Each Gaussian as a linear model in the user's units."""
        return [
            replace(
                units.component(
                    mean[TERMS],
                    covariance[TERMS, TERMS],
                    slopes,
                    mean[TARGET] - slopes @ mean[TERMS],
                ),
                weight=float(weight),
                noise_variance=float(noise) * units.target_scale**2,
            )
            for weight, mean, covariance, slopes, noise in zip(
                self.weights, self.means, self.covariances, *self.regressions(), strict=True
            )
        ]

    def stack(self) -> Stack:
        """For the prediction kernel, which then sees the target as one more observed term."""
        size, width = self.means.shape
        return Stack(
            scale=np.ones(width),
            inverse_scale=np.ones(width),
            means=self.means,
            precisions=np.asarray(np.linalg.inv(self.covariances), np.float64),
            slopes=np.zeros((size, width)),
            target_means=np.zeros(size),
            noise_variances=np.zeros(size),
            log_priors=np.log(self.weights) - 0.5 * np.linalg.slogdet(self.covariances)[1],
            member_starts=np.array([0, size]),
            member_weights=np.ones(1),
        )


def joint_covariance(covariance: FloatArray, slopes: FloatArray, noise: float) -> FloatArray:
    """(d, d) of x and y = slopes·x + noise, from the (d − 1, d − 1) covariance of x."""
    links = covariance @ slopes
    return joint_matrix(covariance, links, noise + float(slopes @ links))


def average(single: Model, members: Sequence[Member]) -> Model:
    """The model that averages the predictions of the members."""
    total = sum(weight for weight, _ in members)
    components = tuple(
        replace(component, weight=component.weight * weight / total, member=index)
        for index, (weight, member) in enumerate(members)
        for component in member
    )
    return Model(single.layout, components, single.scale, single.target_scale)

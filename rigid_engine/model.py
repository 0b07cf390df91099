"""A fitted model: a weighted set of linear models, each with its own feature moments.

Plain RIGID is the case of one component. A model beyond the linear adds an `Ensemble`, and keeps
the components for its fills. Everything here is in the user's units.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.bounds import Bounds
from rigid_engine.calibration import Calibration
from rigid_engine.layout import Layout
from rigid_engine.nonlinear.forest import Forest
from rigid_engine.nonlinear.lookups import Lookup
from rigid_engine.reference import Reference
from rigid_engine.report import Kind


@dataclass(frozen=True, eq=False)
class Component:
    """Features x ~ N(mean, covariance) and target y = intercept + coefficients·x + noise.

    Attributes:
        mean: (p,)
        covariance: (p, p) positive definite on the terms that vary.
        coefficients: (p,)
        weight: its share of the model; the weights of all components sum to 1.
        member: which mixture it belongs to, in a model that averages several. Components compete
            for a row only within their member.
        noise_variance: only its differences between components matter, as calibration measures
            the rest.
    """

    mean: FloatArray
    covariance: FloatArray
    coefficients: FloatArray
    intercept: float
    weight: float = 1.0
    member: int = 0
    noise_variance: float = 0.0

    @property
    def target_mean(self) -> float:
        return self.intercept + float(self.coefficients @ self.mean)


@dataclass(frozen=True)
class Logarithm:
    """The target is gain · exp(min(t, ceiling)) − shift, for the t that was fitted."""

    shift: float
    gain: float
    ceiling: float


@dataclass(frozen=True, eq=False)
class Additive:
    """RIGID on terms that are each a learned function of one column.

    Attributes:
        lookups: the terms, in order of column.
        linear: the single linear model over them.
        gap_rates: (c,) each column's share of gaps in training.
        logarithm: if `linear` was fitted to the logarithm of the target.
    """

    lookups: tuple[Lookup, ...]
    linear: "Model"
    gap_rates: FloatArray
    logarithm: Logarithm | None = None


# The members of an ensemble, in the order of its weights.
COMPONENTS, ADDITIVE, FIRST_BOOSTER = range(3)

Aim = Literal["residual", "target", "logarithm"]


@dataclass(frozen=True, eq=False)
class Booster:
    """Trees whose sum s gives start + unit · s, plus the additive model's value for "residual".

    For "logarithm" they give unit · exp(min(s, start)).
    """

    forest: Forest
    aim: Aim
    start: float
    unit: float


@dataclass(frozen=True, eq=False)
class Ensemble:
    """A weighted average of a model's components, an additive model, and boosters on top of it.

    Attributes:
        weights: (2, 2 + boosters) of those members in turn. The second row is for rows with
            failing inputs: gaps in columns that had few or none in training.
        gap_costs: (c,) the variance that a gap in each column adds to the trees' error.
        parts_pools: whether the levels that share a term are told apart, by their codes.
    """

    additive: Additive
    boosters: tuple[Booster, ...]
    weights: FloatArray
    gap_costs: FloatArray
    parts_pools: bool = False


@dataclass(frozen=True, eq=False)
class Model:
    """All that a prediction needs.

    Attributes:
        components: in order of `member`.
        scale: (p,) each term's standard deviation in training. 0 marks a term that was constant
            or empty: it has no weight, says nothing of other terms, and is filled with its mean.
        target_scale: the target's standard deviation in training.
        bounds: None in a model from release 0.1.0.
        ensemble: what makes it additive or boosted. The other attributes, `coefficients` among
            them, then describe the linear model or mixture that it contains.
        reference: the training columns' distributions, against which drift is measured.
    """

    layout: Layout
    components: tuple[Component, ...]
    scale: FloatArray
    target_scale: float
    calibration: Calibration = field(default_factory=Calibration)
    bounds: Bounds | None = None
    ensemble: Ensemble | None = None
    reference: Reference | None = None

    @property
    def kind(self) -> Kind:
        """The richest of its parts."""
        if self.ensemble:
            return "boosted" if self.ensemble.boosters else "additive"
        return "linear" if len(self.components) == 1 else "mixture"

    @cached_property
    def mean(self) -> FloatArray:
        """(p,) the mean of the terms."""
        first = self.components[0].mean  # Offsets from it keep a constant term exact.
        return first + sum(c.weight * (c.mean - first) for c in self.components)

    @cached_property
    def covariance(self) -> FloatArray:
        """(p, p) the covariance of the terms, within and between components."""
        total = np.zeros_like(self.components[0].covariance)
        for c in self.components:
            total += c.weight * (c.covariance + np.outer(c.mean - self.mean, c.mean - self.mean))
        return total

    @cached_property
    def baseline(self) -> float:
        """What the components predict for an empty row."""
        return sum(c.weight * c.target_mean for c in self.components)

    @cached_property
    def coefficients(self) -> FloatArray:
        """(p,) the slopes of the linear model closest to the mixture, Σ⁻¹ Cov(x, y).

        They are computed as a correction to the average slope, which vanishes for one component.
        """
        slopes = np.sum([c.weight * c.coefficients for c in self.components], axis=0)
        unexplained = np.zeros_like(slopes)
        for c in self.components:
            shift = c.mean - self.mean
            between = shift * (c.target_mean - self.baseline - shift @ slopes)
            unexplained += c.weight * (c.covariance @ (c.coefficients - slopes) + between)
        if unexplained.any():
            varies = self.scale > 0
            scale = self.scale[varies]
            correlation = self.covariance[np.ix_(varies, varies)] / np.outer(scale, scale)
            slopes[varies] += np.linalg.solve(correlation, unexplained[varies] / scale) / scale
        return np.asarray(slopes, dtype=np.float64)

    @property
    def standardised_coefficients(self) -> FloatArray:
        """(p,) standard deviations of the target for each standard deviation of a term."""
        return self.coefficients * self.scale / self.target_scale

    @cached_property
    def intercept(self) -> float:
        """The intercept that goes with `coefficients`."""
        return sum(
            c.weight * (c.intercept + float((c.coefficients - self.coefficients) @ c.mean))
            for c in self.components
        )


@dataclass(frozen=True, eq=False)
class Fold:
    """A model fitted without some training rows, and the indices of those rows."""

    model: Model
    held_out: IntArray

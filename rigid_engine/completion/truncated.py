"""The standard normal within intervals, and regression on values known only as intervals."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from rigid_engine.arrays import FloatArray

# Stands for infinity on the normal's scale, which spares every formula a special case.
FAR = 40.0
_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
_NEWTON_STEPS = 12
_HALVINGS = 12
# A gain in log-likelihood that sampling error dwarfs.
_NEGLIGIBLE_GAIN = 0.01
# Keeps the fit finite when the inputs separate the intervals perfectly.
_RIDGE = 0.02


def log_mass(lower: FloatArray, upper: FloatArray) -> FloatArray:
    """log P(lower < z < upper), exact far into either tail."""
    is_right = lower + upper > 0
    near = log_ndtr(np.where(is_right, -lower, upper))
    far = log_ndtr(np.where(is_right, -upper, lower))
    return np.asarray(near + np.log(-np.expm1(np.minimum(far - near, -1e-300))))


def mean_within(lower: FloatArray, upper: FloatArray) -> FloatArray:
    """The mean of z given that it lies between the ends."""
    mass = log_mass(lower, upper)
    return np.clip(_density_over(lower, mass) - _density_over(upper, mass), lower, upper)


def quantile_within(share: FloatArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
    """The point below which lies `share` of the mass between the ends."""
    sign = np.where(lower + upper > 0, -1.0, 1.0)
    share = np.clip(np.where(sign < 0, 1 - share, share), 1e-300, 1.0)
    start = log_ndtr(np.minimum(sign * lower, sign * upper))
    below = np.logaddexp(start, np.log(share) + log_mass(lower, upper))
    return np.asarray(np.clip(sign * ndtri_exp(np.minimum(below, 0.0)), lower, upper))


@dataclass(frozen=True)
class IntervalRegression:
    """z ~ N(intercept + slope · x, (scale · spread)²), for inputs x that each have a spread."""

    intercept: float
    slope: float
    scale: float

    def __call__(self, x: FloatArray, spread: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The mean and the standard deviation of z."""
        return self.intercept + self.slope * x, self.scale * spread


def regress_intervals(
    x: FloatArray, spread: FloatArray, lower: FloatArray, upper: FloatArray, weights: FloatArray
) -> IntervalRegression:
    """The likeliest regression for z known to lie between the ends, by Newton's method.

    Divided by the scale, the three parameters make the log-likelihood concave (Olsen, 1978).
    """
    starts, stops = (
        np.column_stack([-np.ones(len(x)), -x, end]) / spread[:, None] for end in (lower, upper)
    )
    first_guess = np.array([0.0, 1.0, 1.0])

    def evaluate(point: FloatArray) -> tuple[float, FloatArray]:
        mass = log_mass(starts @ point, stops @ point)
        return float(weights @ mass - _RIDGE / 2 * ((point - first_guess) ** 2).sum()), mass

    point = first_guess
    value, mass = evaluate(point)
    for _ in range(_NEWTON_STEPS):
        a, b = starts @ point, stops @ point
        at_start, at_stop = _density_over(a, mass), _density_over(b, mass)
        scores = at_stop[:, None] * stops - at_start[:, None] * starts
        curvature = (
            (scores.T * weights) @ scores
            + (stops.T * (weights * b * at_stop)) @ stops
            - (starts.T * (weights * a * at_start)) @ starts
            + _RIDGE * np.eye(3)
        )
        gradient = weights @ scores - _RIDGE * (point - first_guess)
        step = np.linalg.lstsq(curvature, gradient)[0]
        if not gradient @ step > 2 * _NEGLIGIBLE_GAIN:
            break
        for halvings in range(_HALVINGS):
            trial = point + step / 2**halvings
            if trial[2] > 0 and (tried := evaluate(trial))[0] > value:
                point, (value, mass) = trial, tried
                break
        else:
            break
    return IntervalRegression(*(float(part / point[2]) for part in (*point[:2], 1.0)))


def _density_over(z: FloatArray, mass: FloatArray) -> FloatArray:
    return np.asarray(np.exp(-z * z / 2 - _LOG_ROOT_TWO_PI - mass))

"""A model's intervals at one level. Each contains its value, and else keeps within the limits."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rigid_engine.arrays import FloatArray
from rigid_engine.calibration.lookup import ABOVE, BELOW, Reach, Stretch, look_up

HalfWidth = Callable[[FloatArray], FloatArray]
Ends = tuple[FloatArray, FloatArray]
Limits = tuple[float, float]

NO_LIMITS = (-np.inf, np.inf)


class Interval(ABC):
    @abstractmethod
    def __call__(self, value: FloatArray, variance: FloatArray, filled: FloatArray) -> Ends:
        """The (n,) lower and upper ends, for predictions of the (n, p) completed rows."""

    @abstractmethod
    def widths(self, value: FloatArray, variances: FloatArray, filled: FloatArray) -> FloatArray:
        """(n, c) the width that each row's interval would have at each of its c variances."""

    def narrowing(
        self, value: FloatArray, before: FloatArray, after: FloatArray, filled: FloatArray
    ) -> FloatArray:
        """(n, c) the width lost if a row's variance fell from each of `before` to `after`."""
        return self.widths(value, before, filled) - self.widths(value, after, filled)


@dataclass(frozen=True, eq=False)
class EvenInterval(Interval):
    """It reaches equally far both ways, by a distance that follows the variance alone."""

    half_width: HalfWidth
    limits: Limits

    def __call__(self, value: FloatArray, variance: FloatArray, filled: FloatArray) -> Ends:
        half_width = self.half_width(variance)
        return ends_within(self.limits, value, half_width, half_width)

    def widths(self, value: FloatArray, variances: FloatArray, filled: FloatArray) -> FloatArray:
        lower, upper = self(value[:, None], variances, filled)
        return upper - lower


@dataclass(frozen=True, eq=False)
class ShapedInterval(Interval):
    """Each side follows the variance, the value and the row's own cells."""

    reach: Reach

    def __call__(self, value: FloatArray, variance: FloatArray, filled: FloatArray) -> Ends:
        ends = self._ends(value, variance.reshape(-1, 1), filled)
        return ends[BELOW, :, 0], ends[ABOVE, :, 0]

    def widths(self, value: FloatArray, variances: FloatArray, filled: FloatArray) -> FloatArray:
        ends = self._ends(value, variances, filled)
        return np.asarray(ends[ABOVE] - ends[BELOW])

    def _ends(self, value: FloatArray, variances: FloatArray, filled: FloatArray) -> FloatArray:
        # Strided input would make Numba compile the kernel again.
        packed, ends = np.ascontiguousarray, np.empty((2, *variances.shape))
        look_up(self.reach, packed(value), packed(variances), packed(filled), ends)
        return ends


def ends_within(limits: Limits, value: FloatArray, below: FloatArray, above: FloatArray) -> Ends:
    """The ends at these distances from the value. Only the value itself may pass a limit."""
    lower, upper = value - below, value + above
    floor, ceiling = limits
    if floor > -np.inf:
        lower, upper = np.minimum(np.maximum(lower, floor), value), np.maximum(upper, floor)
    if ceiling < np.inf:
        lower, upper = np.minimum(lower, ceiling), np.maximum(np.minimum(upper, ceiling), value)
    return lower, upper


def warm_intervals() -> None:
    """Compile the look-up, or load it from disk."""
    knots = np.zeros(1)
    reach = Reach(knots, knots, np.zeros((2, 1, 1)), Stretch(knots), *NO_LIMITS)
    ShapedInterval(reach)(knots, knots, np.zeros((1, 1)))

"""The compiled look-up of an interval's ends."""

from typing import NamedTuple

import numpy as np

from rigid_engine.arrays import FloatArray
from rigid_engine.compiled import kernel

BELOW, ABOVE = range(2)


class Stretch(NamedTuple):
    """A row's own factor on its interval: exp(offset + slopes · filled), within limits.

    Attributes:
        slopes: (p,) in the user's units; empty if all rows are alike.
        least, most: the limits of the exponent.
    """

    slopes: FloatArray
    offset: float = 0.0
    least: float = 0.0
    most: float = 0.0


class Reach(NamedTuple):
    """How far intervals reach from the value, at one level.

    Attributes:
        variances, values: (B,) and (K,) increasing knots.
        table: (2, B, K) below and above, in the target's units.
    """

    variances: FloatArray
    values: FloatArray
    table: FloatArray
    stretch: Stretch
    floor: float
    ceiling: float


@kernel
def look_up(
    reach: Reach, value: FloatArray, variances: FloatArray, filled: FloatArray, ends: FloatArray
) -> None:
    """Write the (2, n, c) ends for (n,) values of (n, p) rows, at each of (n, c) variances."""
    stretch = reach.stretch
    for i in range(len(value)):
        exponent = stretch.offset
        for j in range(len(stretch.slopes)):
            exponent += stretch.slopes[j] * filled[i, j]
        # A sum that has overflowed to NaN counts as the most.
        factor = np.exp(max(exponent, stretch.least) if exponent < stretch.most else stretch.most)
        left, right, across = _locate(reach.values, value[i])
        for c in range(variances.shape[1]):
            low, high, up = _locate(reach.variances, variances[i, c])
            for side in range(2):
                at = reach.table[side]
                first = at[low, left] + across * (at[low, right] - at[low, left])
                second = at[high, left] + across * (at[high, right] - at[high, left])
                distance = factor * (first + up * (second - first))
                end = value[i] - distance if side == BELOW else value[i] + distance
                end = min(max(end, reach.floor), reach.ceiling)
                ends[side, i, c] = min(end, value[i]) if side == BELOW else max(end, value[i])


@kernel
def _locate(knots: FloatArray, x: float) -> tuple[int, int, float]:
    """The knots either side of x, and how far it lies between them. Beyond the ends, the end."""
    right = 0
    while right < len(knots) - 1 and knots[right] < x:
        right += 1
    if right == 0 or x >= knots[right]:
        return right, right, 0.0
    return right - 1, right, (x - knots[right - 1]) / (knots[right] - knots[right - 1])

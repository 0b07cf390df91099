"""The table behind intervals that are lopsided, or follow the size of the prediction."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from rigid_engine.arrays import FloatArray
from rigid_engine.calibration.interval import Limits, ShapedInterval
from rigid_engine.calibration.lookup import Reach, Stretch
from rigid_engine.fields import Fields

# Far beyond any fitted model, and small enough that no end can overflow.
_LARGEST = 1e150
_LARGEST_REACH = 1e30
_LARGEST_EXPONENT = 50.0


@dataclass(frozen=True, eq=False)
class Tails:
    """How far below and above a prediction its interval reaches.

    Attributes:
        levels: (L,) increasing, from 0 to the highest level supported.
        variances, values: (B,) and (K,) increasing knots of a prediction's variance and value.
        reaches: (L, 2, B, K) in multiples of `unit`; non-decreasing in level and variance.
    """

    levels: FloatArray
    variances: FloatArray
    values: FloatArray
    unit: float
    reaches: FloatArray
    stretch: Stretch

    def interval_at(self, level: float, limits: Limits) -> ShapedInterval:
        # Widths are closer to linear in the logarithm of the tail than in the level.
        steps = np.arange(len(self.levels))
        place = float(np.interp(-np.log1p(-level), -np.log1p(-self.levels), steps))
        below, above = self.reaches[int(place)], self.reaches[int(np.ceil(place))]
        table = self.unit * (below + place % 1 * (above - below))
        slopes, *numbers = self.stretch
        # Copies, since an array that joblib has mapped read-only would need a kernel of its own.
        stretch = Stretch(np.array(slopes), *map(float, numbers))
        knots = np.array(self.variances), np.array(self.values)
        return ShapedInterval(Reach(*knots, np.ascontiguousarray(table), stretch, *limits))

    def to_export(self) -> dict[str, Any]:
        stretch = self.stretch._asdict() | {"slopes": self.stretch.slopes.tolist()}
        return {
            "levels": self.levels.tolist(),
            "variances": self.variances.tolist(),
            "values": self.values.tolist(),
            "unit": self.unit,
            "reaches": self.reaches.tolist(),
            "stretch": stretch if stretch["slopes"] else None,
        }

    @classmethod
    def from_export(cls, fields: Fields, n_terms: int) -> Self:
        knots = {key: fields.array(key, -1) for key in ("levels", "variances", "values")}
        for key, numbers in knots.items():
            holds = np.abs(numbers).max() < _LARGEST**2 and bool((np.diff(numbers) > 0).all())
            fields.require(key, holds, "must increase")
        levels, variances, values = knots.values()
        fields.require("levels", levels[0] >= 0 and levels[-1] < 1, "must lie from 0 to below 1")
        unit = fields.number("unit")
        fields.require("unit", 0 < unit < _LARGEST, "must be positive")
        reaches = fields.array("reaches", len(levels), 2, len(variances), len(values))
        holds = reaches.min() >= 0 and reaches.max() < _LARGEST_REACH
        fields.require("reaches", holds, "must be distances")
        stretch = Stretch(np.empty(0))
        if fields.has("stretch"):
            stretch = _read_stretch(fields.child("stretch"), n_terms)
        return cls(levels, variances, values, unit, reaches, stretch)


def _read_stretch(fields: Fields, n_terms: int) -> Stretch:
    slopes = fields.array("slopes", n_terms)
    fields.require("slopes", np.abs(slopes).max() < _LARGEST, "must be of a usable size")
    least, most = fields.number("least"), fields.number("most")
    holds = -_LARGEST_EXPONENT <= least <= most <= _LARGEST_EXPONENT
    fields.require("most", holds, f"must be from least up, and both within ±{_LARGEST_EXPONENT:g}")
    return Stretch(slopes, fields.number("offset"), least, most)

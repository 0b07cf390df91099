"""A model's calibration, and its place in the export."""

import math
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from rigid_engine.arrays import FloatArray
from rigid_engine.calibration.interval import NO_LIMITS, EvenInterval, HalfWidth, Interval, Limits
from rigid_engine.calibration.tails import Tails
from rigid_engine.fields import Fields

# On Gaussian data the distance has a standard deviation of about 0.7.
LEAST_OUTLIER_DISTANCE = 5.0


@dataclass(frozen=True, eq=False)
class Calibration:
    """A table of interval half-widths, by level and by a row's predicted variance.

    The default is that of a model fitted without validation, which supports no level.

    Attributes:
        n_rows: how many held-out rows the table rests on.
        levels: (L,) increasing, from 0 to the highest level supported.
        variances: (B,) increasing; the last is that of an empty row.
        half_widths: (L, B) in the target's units, non-decreasing along both axes.
        outlier_distance: a row whose `Prediction.distance` exceeds this is flagged.
        limits: the target's natural limits, at which intervals end.
        tails: used in place of `half_widths`, if validation showed that it does better.
    """

    n_rows: int = 0
    levels: FloatArray = field(default_factory=lambda: np.zeros(1))
    variances: FloatArray = field(default_factory=lambda: np.zeros(1))
    half_widths: FloatArray = field(default_factory=lambda: np.zeros((1, 1)))
    outlier_distance: float = LEAST_OUTLIER_DISTANCE
    limits: Limits = NO_LIMITS
    tails: Tails | None = None

    @property
    def highest_level(self) -> float:
        """n rows support levels up to n / (n + 1)."""
        return self.n_rows / (self.n_rows + 1)

    def shortfall(self, level: float) -> str | None:
        """Why there is no interval at `level`, in words for the user; None if there is one."""
        if level <= self.highest_level:
            return None
        if self.n_rows == 0:
            return (
                "This model was fitted without validation, so it gives no intervals. "
                "Fit it again with cv of 2 or more."
            )
        supported = np.floor(self.highest_level * 1e6) / 1e6
        return (
            f"Too few rows for an interval at level {level}: the model was validated on "
            f"{self.n_rows} rows, which support levels up to {supported:g}. "
            "Ask for a lower level or train on more rows."
        )

    def half_widths_at(self, level: float) -> HalfWidth:
        """The function from predicted variances to half-widths, at a supported level.

        It interpolates squares, which are linear in the variance when errors are Gaussian.
        """
        knots = self.variances
        squares = np.square([np.interp(level, self.levels, at) for at in self.half_widths.T])
        return lambda variance: np.sqrt(np.interp(variance, knots, squares))

    def interval_at(self, level: float) -> Interval:
        """The intervals at a supported level."""
        if self.tails is not None:
            return self.tails.interval_at(level, self.limits)
        return EvenInterval(self.half_widths_at(level), self.limits)

    def to_export(self) -> dict[str, Any]:
        return {
            "n_rows": int(self.n_rows),
            "levels": self.levels.tolist(),
            "variances": self.variances.tolist(),
            "half_widths": self.half_widths.tolist(),
            "outlier_distance": float(self.outlier_distance),
            "floor": self.limits[0] if math.isfinite(self.limits[0]) else None,
            "ceiling": self.limits[1] if math.isfinite(self.limits[1]) else None,
            "tails": self.tails and self.tails.to_export(),
        }

    @classmethod
    def from_export(cls, fields: Fields, n_terms: int) -> Self:
        levels, variances = fields.array("levels", -1), fields.array("variances", -1)
        half_widths = fields.array("half_widths", len(levels), len(variances))
        for key, knots in (("levels", levels), ("variances", variances)):
            rising = knots[0] >= 0 and bool((knots[1:] > knots[:-1]).all())
            fields.require(key, rising, "must increase from 0 or more")
        fields.require(
            "half_widths", half_widths.min() >= 0 and half_widths.max() < 1e154, "must be widths"
        )
        floor = fields.number("floor") if fields.has("floor") else -math.inf
        ceiling = fields.number("ceiling") if fields.has("ceiling") else math.inf
        fields.require("ceiling", floor <= ceiling, "must not lie below the floor")
        calibration = cls(
            fields.whole("n_rows"),
            levels,
            variances,
            half_widths,
            fields.number("outlier_distance"),
            (floor, ceiling),
            Tails.from_export(fields.child("tails"), n_terms) if fields.has("tails") else None,
        )
        fields.require(
            "levels",
            abs(levels[-1] - calibration.highest_level) < 1e-9,
            "must end at n_rows / (n_rows + 1)",
        )
        return calibration

"""The values that are possible: the target's natural limits, and each term's seen range."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from rigid_engine.arrays import FloatArray
from rigid_engine.fields import Fields

# An extreme that this share of the rows attain is a ceiling or a floor, such as a top score.
_PILE_SHARE = 0.05
_PILE_ROWS = 10


def natural_limits(y: FloatArray) -> tuple[float, float]:
    """The ends that a target seems unable to pass, or ±infinity. NaN is ignored.

    A target that keeps one sign stops at 0, one within 0 and 1 stops at both, and any stops at an
    extreme on which its values pile up.
    """
    seen = y[~np.isnan(y)]
    low, high = float(seen.min()), float(seen.max())
    pile = max(_PILE_ROWS, _PILE_SHARE * len(seen))
    lower = 0.0 if low >= 0 else -math.inf
    upper = 0.0 if high <= 0 else 1.0 if low >= 0 and high <= 1 else math.inf
    return (
        low if np.count_nonzero(seen == low) >= pile else lower,
        high if np.count_nonzero(seen == high) >= pile else upper,
    )


@dataclass(frozen=True, eq=False)
class Bounds:
    """What a model knows to be possible.

    Attributes:
        lower, upper: the target's natural limits; infinite where it has none.
        lowest, highest: (p,) each term's extremes in training.
        enforced: whether values and fills are kept within them, or only flagged.
    """

    lower: float
    upper: float
    lowest: FloatArray
    highest: FloatArray
    enforced: bool

    @classmethod
    def within(cls, low: FloatArray, high: FloatArray, y: FloatArray, enforced: bool) -> Self:
        """From the terms' (p,) extremes and (n,) targets. A term with no value is filled with 0."""
        lowest, highest = np.nan_to_num([low, high])
        return cls(*natural_limits(y), lowest, highest, enforced)

    @property
    def finite_limits(self) -> tuple[float | None, float | None]:
        """The target's limits as JSON carries them."""
        lower, upper = (end if math.isfinite(end) else None for end in (self.lower, self.upper))
        return lower, upper

    def clip(self, values: FloatArray) -> FloatArray:
        """Predictions as a model with these bounds gives them."""
        return values.clip(self.lower, self.upper) if self.enforced else values

    def to_export(self) -> dict[str, Any]:
        lower, upper = self.finite_limits
        return {
            "lower": lower,
            "upper": upper,
            "lowest": self.lowest.tolist(),
            "highest": self.highest.tolist(),
            "enforced": self.enforced,
        }

    @classmethod
    def from_export(cls, fields: Fields, n_terms: int) -> Self:
        lower = fields.number("lower") if fields.has("lower") else -math.inf
        upper = fields.number("upper") if fields.has("upper") else math.inf
        lowest, highest = fields.array("lowest", n_terms), fields.array("highest", n_terms)
        fields.require("upper", lower < upper, "must be above lower")
        fields.require("highest", bool((lowest <= highest).all()), "must not be below lowest")
        return cls(lower, upper, lowest, highest, fields.flag("enforced"))

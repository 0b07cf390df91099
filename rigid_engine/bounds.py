"""The values that are possible: the target's natural limits, and each term's seen range."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from rigid_engine.arrays import FloatArray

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
    def of(cls, X: FloatArray, y: FloatArray, enforced: bool) -> Self:
        """From terms (n, p) and target (n,). A term with no value is filled with 0."""
        lowest, highest = (np.nan_to_num(end.reduce(X, axis=0)) for end in (np.fmin, np.fmax))
        return cls(*natural_limits(y), lowest, highest, enforced)

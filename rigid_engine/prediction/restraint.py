"""Holding predictions and fills to what is possible, or saying where they are not."""

import numpy as np

from rigid_engine.arrays import BoolArray, FloatArray
from rigid_engine.bounds import Bounds
from rigid_engine.compiled import kernel
from rigid_engine.model import Model

IMPOSSIBLE, FAR = range(2)

# A cell is far outside the training data once it is this share of their range beyond them.
_FAR_SHARE = 0.5
_ROUNDING = 1e-9


class Restraint:
    """One model's bounds, ready for the kernel."""

    def __init__(self, model: Model, bounds: Bounds) -> None:
        is_level = np.array([bool(c.levels) for c in model.layout.columns])[model.layout.groups]
        span = bounds.highest - bounds.lowest
        # A level's share is never shown, so one a little below 0 deserves no warning.
        slack = 0.0 if bounds.enforced else np.where(is_level, np.inf, _ROUNDING * span)
        reach = np.where(model.scale > 0, _FAR_SHARE * span, np.inf)
        low, high = bounds.lowest, bounds.highest
        self._ends = np.column_stack([low - slack, high + slack, low - reach, high + reach])
        self._limits = float(bounds.lower), float(bounds.upper), bool(bounds.enforced)

    def __call__(self, X: FloatArray, filled: FloatArray, value: FloatArray) -> BoolArray:
        """Clip `filled` (n, p) and `value` (n,) in place, if the bounds are enforced.

        Returns (2, n): the rows left with an `IMPOSSIBLE` value or fill, and with a `FAR` cell.
        """
        flags = np.zeros((2, len(X)), dtype=np.bool_)
        _restrain(X, filled, value, self._ends, *self._limits, flags)
        return flags


@kernel
def _restrain(
    X: FloatArray,
    filled: FloatArray,
    value: FloatArray,
    ends: FloatArray,
    lower: float,
    upper: float,
    enforced: bool,
    flags: BoolArray,
) -> None:
    for i in range(len(X)):
        impossible, far = value[i] < lower or value[i] > upper, False
        for j in range(len(ends)):
            cell, fill = X[i, j], filled[i, j]
            impossible |= np.isnan(cell) & ((fill < ends[j, 0]) | (fill > ends[j, 1]))
            far |= (cell < ends[j, 2]) | (cell > ends[j, 3])
        if impossible and enforced:
            value[i] = min(max(value[i], lower), upper)
            for j in range(len(ends)):
                if np.isnan(X[i, j]):
                    filled[i, j] = min(max(filled[i, j], ends[j, 0]), ends[j, 1])
        flags[IMPOSSIBLE, i], flags[FAR, i] = impossible and not enforced, far

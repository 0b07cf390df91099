"""Fills that no such column could hold."""

import numpy as np

from rigid_engine.arrays import FloatArray
from rigid_engine.model import Model

_ROUNDING = 1e-6


def absurd_columns(model: Model, codes: FloatArray, filled: FloatArray) -> list[str]:
    """The numeric columns with a fill below 0, or above 1 or 100, where training had none.

    A fill that merely leaves the seen range may be right, and a warning would stop strict programs.
    """
    if model.bounds is None:
        return []
    layout, fills = model.layout, np.where(np.isnan(codes), filled[:, model.layout.starts], 0)
    lowest, highest = model.bounds.lowest[layout.starts], model.bounds.highest[layout.starts]
    passes_top = np.isin(highest, (1, 100)) & (fills.max(axis=0) > highest + _ROUNDING)
    is_absurd = (lowest >= 0) & (passes_top | (fills.min(axis=0) < -_ROUNDING * highest))
    columns = zip(layout.columns, is_absurd, strict=True)
    return [column.name for column, absurd in columns if absurd and not column.levels]

"""Stand-ins for cells such as `<0.5`, which give a column the tail that nobody measured."""

import numpy as np

from rigid_engine.arrays import FloatArray
from rigid_engine.completion.cells import ColumnCells
from rigid_engine.completion.truncated import FAR, quantile_within, regress_intervals

# Makes a seen value an interval, in standard deviations.
_HALF_WIDTH = 1e-3
_DIGITS = 3


def stand_ins(cells: ColumnCells) -> FloatArray:
    """A value for each cell that has a limit, evenly spread over a fitted tail.

    The tail is log-normal if all that is known of the column is positive, and otherwise normal.
    """
    if cells.limits is None or not cells.is_limited.any():
        return np.empty(0)
    seen = cells.codes[cells.is_seen]
    limits, counts = np.unique(cells.limits[cells.is_limited], axis=0, return_counts=True)
    known = np.append(seen, limits[np.isfinite(limits)])
    is_positive = known.min() > 0

    def stretched(values: FloatArray) -> FloatArray:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(values, 0.0)) if is_positive else values

    centre, unit = stretched(known).mean(), stretched(known).std() or 1.0
    ends = np.clip((stretched(limits) - centre) / unit, -FAR, FAR)
    points = (stretched(seen)[:, None] - centre) / unit + [-_HALF_WIDTH, _HALF_WIDTH]
    lower, upper = np.vstack([points, ends]).T
    weights = np.append(np.ones(len(seen)), counts).astype(np.float64)
    normal = regress_intervals(np.zeros(len(lower)), np.ones(len(lower)), lower, upper, weights)

    shares = np.concatenate([(np.arange(count) + 0.5) / count for count in counts])
    ends = (ends.repeat(counts, axis=0) - normal.intercept) / normal.scale
    values = centre + unit * (normal.intercept + normal.scale * quantile_within(shares, *ends.T))
    values = np.exp(values) if is_positive else np.maximum(values, _floor(known))
    return inside(_rounded(values, known), limits.repeat(counts, axis=0), _are_whole(known))


def inside(values: FloatArray, limits: FloatArray, are_whole: bool) -> FloatArray:
    """The values, with any that is not strictly within its (k, 2) limits moved just inside."""
    lower, upper = limits.T
    if are_whole:
        first, last = np.floor(lower) + 1, np.ceil(upper) - 1
    else:
        steps = np.where(np.isfinite(limits) & (limits != 0), np.abs(limits), 1.0) / 10**_DIGITS
        first, last = lower + steps[:, 0], upper - steps[:, 1]
    return np.where(values <= lower, first, np.where(values >= upper, last, values))


def _floor(known: FloatArray) -> float:
    return 0.0 if known.min() == 0 else -np.inf


def _are_whole(values: FloatArray) -> bool:
    """A limit that includes its end, as `≤5` does, lies one rounding past it."""
    return bool((np.abs(values - values.round()) <= np.spacing(np.abs(values))).all())


def _rounded(values: FloatArray, known: FloatArray) -> FloatArray:
    if _are_whole(known):
        return values.round()
    return np.array([float(f"{value:.{_DIGITS + 1}g}") for value in values])

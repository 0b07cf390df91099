"""Each tail of the error by level, variance and value.

Errors are divided by their usual size nearby, and the quantiles of what is left give a family of
nested intervals at each knot of a grid. Each knot then takes the member of its family that held
the wanted share of nearby rows, judged on rows that the family was learned without.
"""

from dataclasses import dataclass

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.calibration import Calibration
from rigid_engine.calibration.interval import Limits, ends_within
from rigid_engine.calibration.lookup import ABOVE, BELOW
from rigid_engine.calibration.tails import Tails
from rigid_engine.intervals.errors import N_PARTS, Errors
from rigid_engine.intervals.grid import Grid
from rigid_engine.intervals.stretching import learn_stretch
from rigid_engine.model import Model

_FEWEST_ROWS = 60
_STORED_LEVELS = np.array([0, 0.25, 0.5, 0.65, 0.8, 0.9, 0.95, 0.98, 0.99, 0.997, 0.999])
_STORED_DIGITS = 5
# The family's nominal levels. At the last it spans every error seen.
_FAMILY = np.concatenate([np.linspace(0, 0.7, 8), 1 - 0.2 * 0.5 ** np.arange(0, 9, 0.5), [1.0]])
_JUDGED_LEVEL = 0.9
# The even half-width at this level is the first guess at an error's size.
_TYPICAL_LEVEL = 0.8
# How many rows the whole table's figure counts for at each knot.
_SIZE_PRIOR, _SHAPE_PRIOR, _COVERAGE_PRIOR = 5.0, 20.0, 50.0
# So many rows on a limit make it a value to reach, as a top score or an income of 0 is.
_PILE_ROWS = 10
_BEYOND_ALL = 1e6
# This much of the even interval breaks ties, so that every further gap widens the interval.
_EVEN_SHARE = 0.01


def learn_tails(model: Model, errors: Errors, even: Calibration, empty: float) -> Tails | None:
    """The tails, if they beat the `even` intervals on held-out rows by a standard error.

    `empty` is the variance of an empty row, to which those of `errors` are relative.
    """
    typical = even.half_widths_at(_TYPICAL_LEVEL)
    n_independent = errors.n_rows / errors.dependence
    if n_independent < _FEWEST_ROWS or not typical(np.zeros(1))[0] > 0:
        return None
    grid = Grid(errors)
    scores = errors.residuals / typical(errors.variances * empty)
    sizes = grid.local_mean(np.abs(scores), _SIZE_PRIOR)
    scores /= grid.read(sizes)
    stretch, factors = learn_stretch(model, errors, np.abs(scores))
    knot_variances = np.repeat(grid.variances * empty, len(grid.values))
    room = _room(grid, even.limits) / np.exp(stretch.least)
    edges, kinds = _sort_into_bins(scores / factors, errors, even.limits)
    family = _Family(grid, edges, sizes * typical(knot_variances), room)

    n_bins = len(edges) - 1
    counts = grid.counts(errors.parts * n_bins + kinds, N_PARTS * n_bins)
    counts = counts.reshape(grid.size, N_PARTS, n_bins)
    total = counts.sum(axis=1)
    # (part, side, knot, level)
    without = np.array([family.reaches(total - counts[:, part]) for part in range(N_PARTS)])
    judged = without[..., np.abs(_FAMILY - _JUDGED_LEVEL).argmin()]
    reached = grid.read(judged.transpose(0, 2, 1).reshape(-1, 2), errors.parts).T * factors
    half_width = even.half_widths_at(_JUDGED_LEVEL)(errors.variances * empty)
    before = _interval_scores(errors, even.limits, half_width, half_width)
    if not _clearly_positive(errors, before - _interval_scores(errors, even.limits, *reached)):
        return None

    levels = np.append(_STORED_LEVELS[even.highest_level > _STORED_LEVELS], even.highest_level)
    coverage = _coverage(grid, errors, without, factors, even.limits)
    wanted = np.minimum(levels * (n_independent + 1) / n_independent, 1.0)
    evenly = np.array([even.half_widths_at(level)(knot_variances) for level in levels]).T
    sides = [
        (1 - _EVEN_SHARE) * grid.rising(_interpolate(wanted, coverage, side)) + _EVEN_SHARE * evenly
        for side in family.reaches(total)
    ]
    reaches = np.moveaxis(np.reshape(sides, (2, *grid.shape, -1)), -1, 0) / model.target_scale
    unit = float(model.target_scale)
    return Tails(levels, grid.variances * empty, grid.values, unit, _rounded(reaches), stretch)


@dataclass(frozen=True, eq=False)
class _Family:
    """Turns counts of scores into nested intervals.

    Attributes:
        edges: (Z + 1,) of the scores' bins.
        units: (B·K,) what a score of 1 is at each knot, in the target's units.
        room: (2, B·K) a reach that passes the limit, on each side.
    """

    grid: Grid
    edges: FloatArray
    units: FloatArray
    room: FloatArray

    def reaches(self, counts: FloatArray) -> FloatArray:
        """(2, B·K, T) below and above at each level of the family, from (B·K, Z) counts."""
        shares = self.grid.local_distribution(counts, _SHAPE_PRIOR)
        shares = np.column_stack([np.zeros(len(shares)), shares])
        tails = np.concatenate([1 - _FAMILY, 1 + _FAMILY]) / 2
        scores = _interpolate(tails, shares, np.broadcast_to(self.edges, shares.shape))
        below, above = np.split(scores * self.units[:, None], 2, axis=1)
        reaches = np.clip([-below, above], 0.0, self.room[:, :, None])
        return np.array([self.grid.rising(side) for side in reaches])


def _room(grid: Grid, limits: Limits) -> FloatArray:
    """Measured from the neighbouring knot, so that values between knots reach the limit too."""
    padded = np.pad(grid.values, 1, mode="edge")
    room = np.array([padded[2:] - limits[0], limits[1] - padded[:-2]])
    return np.tile(np.maximum(room, 0.0), len(grid.variances))


def _sort_into_bins(
    scores: FloatArray, errors: Errors, limits: Limits
) -> tuple[FloatArray, IntArray]:
    """The bins' edges, and each score's bin. A pile on a limit lies beyond all other scores."""
    edges = np.quantile(scores, np.concatenate([1 - _FAMILY[:0:-1], 1 + _FAMILY]) / 2)
    kinds = np.searchsorted(edges[1:-1], scores, side="right")
    on_floor, on_ceiling = (errors.targets == limit for limit in limits)
    if np.count_nonzero(on_floor & errors.plain) >= _PILE_ROWS:
        edges, kinds = np.append(-_BEYOND_ALL, edges), np.where(on_floor, 0, kinds + 1)
    if np.count_nonzero(on_ceiling & errors.plain) >= _PILE_ROWS:
        edges, kinds = np.append(edges, _BEYOND_ALL), np.where(on_ceiling, len(edges) - 1, kinds)
    return edges, kinds


def _coverage(
    grid: Grid, errors: Errors, reaches: FloatArray, factors: FloatArray, limits: Limits
) -> FloatArray:
    """(B·K, T) the share of rows near each knot that the family's intervals hold."""
    sides = np.where(errors.residuals < 0, BELOW, ABOVE)
    reached = grid.read(reaches.reshape(-1, len(_FAMILY)), 2 * errors.parts + sides)
    # An interval around a value beyond a limit always comes back to that limit.
    is_held = errors.values.clip(*limits) == errors.targets
    needed = np.where(is_held, 0.0, np.abs(errors.residuals) / factors)
    first_to_hold = np.count_nonzero(reached < needed[:, None], axis=1)
    counts = grid.counts(first_to_hold, len(_FAMILY) + 1)
    return grid.local_distribution(counts, _COVERAGE_PRIOR)[:, :-1]


def _interval_scores(
    errors: Errors, limits: Limits, below: FloatArray, above: FloatArray
) -> FloatArray:
    """(N,) the width plus a penalty for a miss, which the true quantiles make least."""
    lower, upper = ends_within(limits, errors.values, below, above)
    missed_by = np.abs(errors.targets - errors.targets.clip(lower, upper))
    return np.asarray(upper - lower + 2 / (1 - _JUDGED_LEVEL) * missed_by)


def _clearly_positive(errors: Errors, gains: FloatArray) -> bool:
    _, rows = np.unique(errors.rows, return_inverse=True)
    by_row = np.bincount(rows, gains * errors.evidence)
    return bool(by_row.mean() > by_row.std() / np.sqrt(len(by_row)))


def _interpolate(points: FloatArray, knots: FloatArray, values: FloatArray) -> FloatArray:
    """(G, P) linear interpolation in each of G lines of non-decreasing knots from 0 to 1."""
    right = np.count_nonzero(knots[:, None, :] < points[:, None], axis=2)
    right = right.clip(1, knots.shape[1] - 1)
    x0, x1, y0, y1 = (
        np.take_along_axis(a, i, 1) for a in (knots, values) for i in (right - 1, right)
    )
    share = np.divide(points - x0, x1 - x0, out=(points > x1).astype(np.float64), where=x1 > x0)
    return np.asarray(y0 + share.clip(0.0, 1.0) * (y1 - y0))


def _rounded(numbers: FloatArray) -> FloatArray:
    """To fewer digits than any quantile is known to, which keeps an export small."""
    short = [float(f"{number:.{_STORED_DIGITS}g}") for number in numbers.ravel().tolist()]
    return np.reshape(short, numbers.shape)

"""What the additive model may use of each column, judged without the target."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rigid_engine.arrays import FloatArray
from rigid_engine.layout import Layout
from rigid_engine.nonlinear.lookups import Lookup, Lookups

_HOUR, _DAY = 3_600.0, 86_400.0
# (unit, period): the hour of the day, the day of the week and the day of the year.
_CYCLES = ((_HOUR, 24.0), (_DAY, 7.0), (_DAY, 365.2425))
# A cycle can be told from a trend only once it has come round again.
_FEWEST_TURNS = 1.5

# A column with fewer values than this, and than this share of the fullest column's, gets no term:
# its fills would be little more than a random mix of the other columns.
_FEWEST_VALUES, _FEWEST_SHARE = 20, 0.05
# A line runs on for this share of its column's range, and is level beyond.
_MARGIN = 0.1
_MOST_KNOTS = 24
_ROWS_A_KNOT = 20
# Free parameters of all curves together, which bounds the cost of finding them.
_MOST_BENDS = 500
# The prior of a curve is a Matérn process over the ranks of its column, with this reach.
_REACH = 0.35
_NEGLIGIBLE_VARIANCE = 1e-4


@dataclass(frozen=True, eq=False)
class Number:
    """A numeric column, a part of a date, or a category of two levels.

    Attributes:
        line: its value, held near the range of those that are not wild.
        knots: (k,) where its curve may bend.
        bends: (k, d) the curves, at the knots, whose sum with independent normal weights is the
            prior of its curve. They have no mean and no slope over the training rows.
    """

    line: Lookup
    centre: float
    scale: float
    knots: FloatArray
    bends: FloatArray

    def curve(self, weights: FloatArray) -> Lookup:
        return replace(self.line, knots=self.knots, values=self.bends @ weights)


@dataclass(frozen=True, eq=False)
class Category:
    """A column whose codes run from 0 to `n_levels` − 1."""

    column: int
    n_levels: int

    def table(self, values: FloatArray) -> Lookup:
        return Lookup(self.column, np.arange(self.n_levels, dtype=np.float64), values)


@dataclass(frozen=True, eq=False)
class Inputs:
    """The columns that vary, and those that have gaps."""

    numbers: list[Number]
    categories: list[Category]
    gapped: list[int]

    @cached_property
    def lines(self) -> Lookups:
        return Lookups.of([number.line for number in self.numbers])


def find_inputs(codes: FloatArray, layout: Layout) -> Inputs:
    """Survey (n, c) training codes."""
    candidates: list[tuple[Lookup, FloatArray]] = []
    categories: list[Category] = []
    gapped: dict[bytes, int] = {}
    counts = np.count_nonzero(~np.isnan(codes), axis=0)
    varies = np.fmax.reduce(codes) > np.fmin.reduce(codes)
    enough = min(_FEWEST_VALUES, _FEWEST_SHARE * counts[varies].max(initial=0))
    for j, column in enumerate(layout.columns):
        missing = np.isnan(codes[:, j])
        seen = codes[~missing, j]
        if 0 < len(seen) < len(codes):
            gapped.setdefault(np.packbits(missing).tobytes(), j)
        if not varies[j] or len(seen) < enough:
            continue
        n_levels = len(column.levels) + len(column.pooled[1:])
        if n_levels > 2:
            categories.append(Category(j, n_levels))
            continue
        candidates.append((Lookup(j), seen))
        for unit, period in _CYCLES if column.is_datetime else ():
            part = (seen // unit) % period
            if np.ptp(seen) >= _FEWEST_TURNS * unit * period and np.ptp(part) > 0:
                candidates.append((Lookup(j, unit=unit, period=period), part))
    most_knots = min(_MOST_KNOTS, 2 + _MOST_BENDS // max(len(candidates), 1))
    numbers = [_number(lookup, values, most_knots) for lookup, values in candidates]
    return Inputs(numbers, categories, list(gapped.values()))


def _number(lookup: Lookup, values: FloatArray, most_knots: int) -> Number:
    ordered = np.sort(values)
    n_knots = max(2, min(most_knots, 2 + len(values) // _ROWS_A_KNOT))
    knots = np.unique(ordered)
    ends = knots[[0, -1]] + _MARGIN * np.ptp(knots) * np.array([-1.0, 1.0])
    if len(knots) > n_knots:
        # Half by rank among the rows, and half among the distinct values, or ties would take all.
        ranks = _ranks(ordered, knots) + np.linspace(0, 1, len(knots))
        wanted = np.linspace(ranks[0], ranks[-1], n_knots)
        knots = np.unique(knots[np.searchsorted(ranks, wanted).clip(max=len(knots) - 1)])
    centre, scale = float(values.mean()), float(values.std())
    line = replace(lookup, knots=ends, values=ends)
    return Number(line, centre, scale, knots, _bends(ordered, knots, centre, scale))


def _ranks(ordered: FloatArray, values: FloatArray) -> FloatArray:
    """Mid-ranks, from 0 to 1."""
    below, up_to = ordered.searchsorted(values), ordered.searchsorted(values, side="right")
    return (below + up_to) / (2 * len(ordered))


def _bends(ordered: FloatArray, knots: FloatArray, centre: float, scale: float) -> FloatArray:
    if len(knots) < 3:
        return np.empty((len(knots), 0))
    places = np.linspace(0, 1, len(knots))
    distances = np.sqrt(3) * np.abs(places - places[:, None]) / _REACH
    prior = (1 + distances) * np.exp(-distances)

    # Take out the mean and the slope, which the intercept and the line already have.
    sample = ordered[:: len(ordered) // 2000 + 1]
    hats = np.column_stack([np.interp(sample, knots, unit) for unit in np.eye(len(knots))])
    straight = np.column_stack([np.ones(len(knots)), (knots - centre) / scale])
    rest = np.eye(len(knots)) - straight @ np.linalg.lstsq(hats @ straight, hats)[0]
    variances, directions = np.linalg.eigh(rest @ prior @ rest.T)
    kept = variances > _NEGLIGIBLE_VARIANCE * variances[-1]
    bends: FloatArray = directions[:, kept] * np.sqrt(variances[kept])
    return bends

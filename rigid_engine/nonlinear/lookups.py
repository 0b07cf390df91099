"""Terms that are each a function of one column: a curve, a table of levels, or a gap's flag."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.compiled import kernel
from rigid_engine.fields import Fields

# A column with no more than this share of gaps in training is expected to be there.
RELIABLE_RATE = 0.03
# The distance between two knots must not overflow.
_LARGEST_KNOT = 1e300


@dataclass(frozen=True, eq=False)
class Lookup:
    """Straight lines through (`knots`, `values`), level beyond the ends, and a gap for a gap.

    A category's knots are its codes. With no knots, the term is the column's flag: see `gap_flags`.

    Attributes:
        unit, period: for a part of a date, which is floor(seconds / unit) mod period; else 0.
    """

    column: int
    knots: FloatArray = field(default_factory=lambda: np.empty(0))
    values: FloatArray = field(default_factory=lambda: np.empty(0))
    unit: float = 0.0
    period: float = 0.0

    @property
    def is_flag(self) -> bool:
        return len(self.knots) == 0

    def to_export(self) -> dict[str, Any]:
        return {
            "column": int(self.column),
            "knots": self.knots.tolist(),
            "values": self.values.tolist(),
            "unit": self.unit,
            "period": self.period,
        }

    @classmethod
    def from_export(cls, fields: Fields, n_columns: int) -> Self:
        knots, column = np.array(fields.numbers("knots")), fields.whole("column")
        values = fields.array("values", len(knots))
        unit, period = fields.number("unit"), fields.number("period")
        fields.require("column", column < n_columns, "must be one of the model's")
        rising = (np.abs(knots) < _LARGEST_KNOT).all() and (np.diff(knots) > 0).all()
        fields.require("knots", bool(rising), "must increase")
        fields.require("unit", period == 0 or min(unit, period) >= 1, "must be 1 or more")
        return cls(column, knots, values, unit, period)


class Lookups(NamedTuple):
    """q lookups as the arrays that the kernel walks."""

    columns: IntArray  # (q,)
    cycles: FloatArray  # (q, 2) unit and period
    starts: IntArray  # (q + 1,) offsets into `points`
    points: FloatArray  # (2, all knots) the knots, and the values at them

    @classmethod
    def of(cls, lookups: Sequence[Lookup]) -> Self:
        return cls(
            np.array([lookup.column for lookup in lookups], dtype=np.int64),
            np.array([(lookup.unit, lookup.period) for lookup in lookups], dtype=np.float64),
            np.cumsum([0, *(len(lookup.knots) for lookup in lookups)], dtype=np.int64),
            np.hstack([np.array([each.knots, each.values], np.float64) for each in lookups]),
        )

    def terms(self, codes: FloatArray, flags: FloatArray | None = None) -> FloatArray:
        """The (n, q) terms of (n, c) codes. Only a lookup of a flag needs their `gap_flags`."""
        terms = np.empty((len(codes), len(self.columns)))
        _look_up(*self, codes, codes if flags is None else flags, terms)
        return terms


def gap_flags(codes: FloatArray, rates: FloatArray) -> FloatArray:
    """(n, c + 1) the chance that each cell is a gap of the usual sort, then the share that failed.

    `rates` (c,) are the shares of gaps in training. A row that lacks some of the columns that were
    all but always there has failing inputs, at a rate that they reveal. Its other gaps may then be
    failures too, which say nothing of the target, so Bayes' rule discounts their flags.
    """
    flags = np.empty((len(codes), len(rates) + 1))
    _flag(codes, rates, flags)
    return flags


@kernel
def _flag(codes: FloatArray, rates: FloatArray, flags: FloatArray) -> None:
    for i in range(len(codes)):
        reliable = failed = 0
        for j in range(len(rates)):
            if rates[j] <= RELIABLE_RATE:
                reliable += 1
                failed += np.isnan(codes[i, j])
        share = flags[i, len(rates)] = failed / max(reliable, 1)
        for j in range(len(rates)):
            usual = np.isnan(codes[i, j]) and rates[j] > 0
            flags[i, j] = rates[j] / (rates[j] + (1 - rates[j]) * share) if usual else 0.0


@kernel
def _look_up(
    columns: IntArray,
    cycles: FloatArray,
    starts: IntArray,
    points: FloatArray,
    codes: FloatArray,
    flags: FloatArray,
    terms: FloatArray,
) -> None:
    knots, values = points[0], points[1]
    for i in range(len(codes)):
        for t in range(len(columns)):
            x, low, high = codes[i, columns[t]], starts[t], starts[t + 1] - 1
            if high < low:
                terms[i, t] = flags[i, columns[t]]
                continue
            if cycles[t, 1] > 0:
                x = (x // cycles[t, 0]) % cycles[t, 1]
            if np.isnan(x):
                terms[i, t] = np.nan
            elif x <= knots[low]:
                terms[i, t] = values[low]
            elif x >= knots[high]:
                terms[i, t] = values[high]
            else:
                while high - low > 1:
                    middle = (low + high) // 2
                    low, high = (middle, high) if knots[middle] <= x else (low, middle)
                along = (x - knots[low]) / (knots[high] - knots[low])
                terms[i, t] = values[low] + along * (values[high] - values[low])

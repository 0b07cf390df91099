"""What a model remembers of its training columns, to compare later tables with."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.fields import Fields
from rigid_engine.layout import Layout

# Chance then moves a share by about 0.01, far less than any drift that is reported.
_MOST_ROWS = 10_000
_QUANTILES = np.array([0.02, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.98])
# A value that this share of the rows have gets a bin to itself.
_PILE_SHARE = 0.05
# An extreme that was rounded to single precision still counts as within the range.
_ROUNDING = 2.0**-22
_DECIMALS = 5


@dataclass(frozen=True, eq=False)
class ColumnReference:
    """One column in training.

    Attributes:
        missing_share: None if that is not known.
        cuts: increasing numbers that divide a numeric column into bins; none for a category.
        shares: of the values, in each bin or level. Empty if only the moments are known, or if
            the column had no value.
    """

    missing_share: float | None
    cuts: FloatArray
    shares: FloatArray


@dataclass(frozen=True, eq=False)
class Reference:
    """The model's columns, in order, as `n_rows` training rows had them."""

    n_rows: int
    columns: tuple[ColumnReference, ...]

    @classmethod
    def of(cls, layout: Layout, X: FloatArray, rows: IntArray) -> Self:
        """From some rows of (n, p) terms."""
        if len(rows) > _MOST_ROWS:
            rows = np.sort(np.random.default_rng(0).choice(rows, _MOST_ROWS, replace=False))
        columns = []
        for j, column in enumerate(layout.columns):
            terms = X[rows, layout.span(j)]
            seen = terms[~np.isnan(terms[:, 0])]
            cuts = shares = np.empty(0)
            if len(seen):
                cuts, shares = (cuts, seen.mean(axis=0)) if column.levels else _bins(seen[:, 0])
            missing_share = round(1 - len(seen) / len(rows), _DECIMALS)
            columns.append(ColumnReference(missing_share, cuts, shares.round(_DECIMALS)))
        return cls(len(rows), tuple(columns))

    def to_export(self) -> dict[str, Any]:
        columns = [
            {"missing_share": c.missing_share, "cuts": c.cuts.tolist(), "shares": c.shares.tolist()}
            for c in self.columns
        ]
        return {"n_rows": self.n_rows, "columns": columns}

    @classmethod
    def from_export(cls, fields: Fields, layout: Layout) -> Self:
        n_rows, described = fields.whole("n_rows"), fields.children("columns")
        fields.require("n_rows", n_rows > 0, "must be positive")
        fields.require("columns", len(described) == len(layout.columns), "must match the model's")
        sizes = (len(column.levels) for column in layout.columns)
        return cls(n_rows, tuple(map(_read_column, described, sizes)))


def _bins(values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Cuts that lie between values, so that rounding moves no row across one, and the shares."""
    distinct, counts = np.unique(values, return_counts=True)
    up_to = np.append(0, counts.cumsum()) / len(values)
    above = np.searchsorted(up_to, _QUANTILES)
    below_piles = above[counts[above - 1] >= _PILE_SHARE * len(values)] - 1
    chosen = np.unique(np.concatenate([[0, len(distinct)], above, below_piles]))
    low, high = distinct[0], distinct[-1]
    margin = _ROUNDING * max(abs(low), abs(high)) or _ROUNDING
    between = np.concatenate(
        [[low - margin], distinct[:-1] / 2 + distinct[1:] / 2, [high + margin]]
    )
    return between[chosen], np.diff(up_to[chosen], prepend=0.0, append=1.0)


def _read_column(fields: Fields, n_levels: int) -> ColumnReference:
    missing_share = fields.number("missing_share")
    fields.require("missing_share", 0 <= missing_share <= 1, "must be a share")
    cuts, shares = np.array(fields.numbers("cuts")), np.array(fields.numbers("shares"))
    fields.require("cuts", bool((cuts[1:] >= cuts[:-1]).all()), "must increase")
    fits = len(shares) in (0, n_levels or len(cuts) + 1) and ((shares >= 0) & (shares <= 1)).all()
    fields.require("shares", bool(fits), "must hold a share for each bin or level")
    return ColumnReference(missing_share, cuts, shares)

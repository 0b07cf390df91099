"""What a model remembers of its training columns, to compare later tables with."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any, Self

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.fields import Fields
from rigid_engine.layout import Layout
from rigid_engine.threads import parallel_map

# Chance then moves a share by about 0.01, far less than any drift that is reported.
_MOST_ROWS = 10_000
_QUANTILES = np.array([0.02, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.98])
# A value that this share of the rows have gets a bin to itself.
_PILE_SHARE = 0.05
# An extreme that was rounded to single precision still counts as within the range.
_ROUNDING = 2.0**-22
_DECIMALS = 5
_CELLS_AT_A_TIME = 2**17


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
        batches = layout.starts // max(1, _CELLS_AT_A_TIME // len(rows))

        def of_batch(members: IntArray) -> list[ColumnReference]:
            start, stop = layout.starts[members[0]], layout.span(members[-1]).stop
            terms = X[rows, start:stop].T
            numeric = [j for j in members.tolist() if not layout.columns[j].levels]
            described = _numeric_columns(
                np.ascontiguousarray(terms[layout.starts[numeric] - start])
            )
            return [
                _category(terms[layout.starts[j] - start :][:n_levels])
                if (n_levels := len(layout.columns[j].levels))
                else next(described)
                for j in members.tolist()
            ]

        members = np.split(np.arange(len(batches)), np.flatnonzero(np.diff(batches)) + 1)
        return cls(len(rows), tuple(chain(*parallel_map(of_batch, members))))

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


def _category(terms: FloatArray) -> ColumnReference:
    """From its (levels, n) terms."""
    seen = ~np.isnan(terms[0])
    n_seen = np.count_nonzero(seen)
    shares = np.ascontiguousarray(terms).sum(axis=1, where=seen) / n_seen if n_seen else np.empty(0)
    missing_share = float(np.round(1 - n_seen / len(seen), _DECIMALS))
    return ColumnReference(missing_share, np.empty(0), shares.round(_DECIMALS))


def _numeric_columns(values: FloatArray) -> Iterator[ColumnReference]:
    """From (c, n) values, which it sorts. Cuts lie between values, so rounding moves no row."""
    n_rows = values.shape[1]
    n_seen = n_rows - np.isnan(values).sum(axis=1, keepdims=True, dtype=np.int32)
    np.fmin(values, np.inf, out=values)  # Gaps sort last, and far faster than NaN would.
    values.sort(axis=1)
    ranks = _ranks_of_cuts(values, n_seen)
    below, above = (
        np.take_along_axis(values, r.clip(0, n_rows - 1), 1) for r in (ranks - 1, ranks)
    )
    low, high = values[:, :1], below[:, -1:]
    margin = _ROUNDING * np.maximum(np.abs(low), np.abs(high))
    margin[(margin == 0) | (n_seen == 0)] = _ROUNDING
    cuts = np.where(ranks == n_seen, high + margin, below / 2 + above / 2)
    cuts = np.where(ranks == 0, low - margin, cuts)
    counts = np.diff(ranks, axis=1, prepend=0, append=n_seen)
    shares = (counts / np.maximum(n_seen, 1)).round(_DECIMALS)
    # A cut that repeats the one before it is dropped. The bins beyond the range stay, empty.
    kept = counts > 0
    kept[:, [0, -1]] = n_seen > 0
    missing_shares = (1 - n_seen[:, 0] / n_rows).round(_DECIMALS).tolist()
    for j, missing_share in enumerate(missing_shares):
        yield ColumnReference(missing_share, cuts[j][kept[j, :-1]], shares[j][kept[j]])


def _ranks_of_cuts(ordered: FloatArray, n_seen: IntArray) -> IntArray:
    """(c, k) how many of each line's sorted values lie below each cut, from none to all."""
    begins_run = np.ones(ordered.shape, dtype=np.bool_)
    np.not_equal(ordered[:, 1:], ordered[:, :-1], out=begins_run[:, 1:])
    runs = np.append(np.flatnonzero(begins_run), ordered.size)
    offsets = np.arange(0, ordered.size, ordered.shape[1])[:, None]
    found = np.searchsorted(runs, offsets + (_QUANTILES * n_seen).astype(np.int64), side="right")
    begin, end = runs[found - 1] - offsets, runs[found] - offsets
    below_piles = np.where(end - begin >= _PILE_SHARE * n_seen, begin, 0)
    return np.sort(np.hstack([0 * n_seen, below_piles, np.minimum(end, n_seen), n_seen]), axis=1)


def _read_column(fields: Fields, n_levels: int) -> ColumnReference:
    missing_share = fields.number("missing_share")
    fields.require("missing_share", 0 <= missing_share <= 1, "must be a share")
    cuts, shares = np.array(fields.numbers("cuts")), np.array(fields.numbers("shares"))
    fields.require("cuts", bool((cuts[1:] >= cuts[:-1]).all()), "must increase")
    fits = len(shares) in (0, n_levels or len(cuts) + 1) and ((shares >= 0) & (shares <= 1)).all()
    fields.require("shares", bool(fits), "must hold a share for each bin or level")
    return ColumnReference(missing_share, cuts, shares)

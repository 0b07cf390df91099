"""Signs that rows are not independent: that they come in groups, or follow one another in time.

These are quick screens. Whether what they find flatters the error is for `flattery` to measure.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.joint import TARGET, TERMS
from rigid_engine.layout import Layout

# A column with fewer values is a kind of row, such as a region, which new rows will share.
_FEWEST_GROUPS = 20
# Rows come in groups if a column has at most this many values for each row.
_MOST_GROUPS_A_ROW = 0.8
# The least correlation, within a group or between neighbours, that could flatter an error by much.
_LEAST_CORRELATION = 0.3
# It must also be this many standard errors from none.
_SIGNIFICANCE = 4.0
# Enough rows and columns to measure a correlation that large.
_SCREENED_ROWS = 3000
_SCREENED_COLUMNS = 20
# A column that steps the same way this often is one that the table was sorted by.
_SORTED = 0.95
# Every pair of this many rows is compared. Copies are this much nearer than unrelated rows.
_COMPARED_ROWS = 1500
_COPY_DISTANCE = 0.25
# In fewer dimensions, unrelated rows are often that near.
_FEWEST_DIMENSIONS = 5


@dataclass(frozen=True, eq=False)
class Scored:
    """The rows that were validated, in the table's order.

    Attributes:
        values: (n, p + 1) standardised joint rows, with 0 in the gaps.
        codes: (n, c) each column's number or level; NaN for a gap.
        residuals: (n,) of the linear model's held-out predictions, in target deviations.
        coefficients: (p,) standardised, of that model.
    """

    layout: Layout
    values: FloatArray
    codes: FloatArray
    residuals: FloatArray
    coefficients: FloatArray

    @property
    def terms(self) -> FloatArray:
        return self.values[:, TERMS]

    @property
    def target(self) -> FloatArray:
        return self.values[:, TARGET]

    @cached_property
    def numeric(self) -> list[int]:
        return [j for j, column in enumerate(self.layout.columns) if not column.levels]


class Grouping(NamedTuple):
    """A column, and whether rows with the same value in it share their other numbers too."""

    column: int
    shares_cells: bool


def grouping_column(scored: Scored, rng: np.random.Generator) -> Grouping | None:
    """The column whose repeated values most tie rows together, in their errors or their cells."""
    rows = rng.permutation(len(scored.target))[:_SCREENED_ROWS]
    layout, screened = scored.layout, scored.numeric[: _SCREENED_COLUMNS + 1]
    cells = np.ascontiguousarray(scored.terms[:, layout.starts[screened]][rows].T)
    best, strongest = None, _LEAST_CORRELATION
    for j, column in enumerate(layout.columns):
        codes = scored.codes[rows, j]
        seen = ~np.isnan(codes)
        values = np.unique(codes[seen])
        is_repeated = _FEWEST_GROUPS <= len(values) <= _MOST_GROUPS_A_ROW * np.count_nonzero(seen)
        if column.is_datetime or not is_repeated:
            continue
        errors = scored.residuals[rows]
        if column.levels:  # The model has learnt each level, which hides it from the residuals.
            errors += scored.terms[rows, layout.span(j)] @ scored.coefficients[layout.span(j)]
        others = cells[[k != j for k in screened]][:_SCREENED_COLUMNS]
        measured = np.vstack([errors, others]).compress(seen, axis=1)
        within = _within_groups(measured, values.searchsorted(codes[seen]))
        of_cells = float(np.median(within[1:])) if len(others) else 0.0
        if (strength := max(within[0], of_cells)) > strongest:
            best, strongest = Grouping(j, of_cells > _LEAST_CORRELATION), strength
    return best


def near_copies(scored: Scored, rng: np.random.Generator) -> tuple[IntArray, IntArray] | None:
    """Some rows and their groups, if many of them nearly repeat another's numbers."""
    rows = np.sort(rng.permutation(len(scored.target))[:_COMPARED_ROWS])
    if len(scored.numeric) < _FEWEST_DIMENSIONS:
        return None
    points = scored.terms[np.ix_(rows, scored.layout.starts[scored.numeric])].astype(np.float32)
    lengths = np.einsum("ij,ij->i", points, points)
    # Two unrelated rows are about as far apart, squared, as the sum of their squared lengths.
    near = points @ points.T > (1 - _COPY_DISTANCE**2) / 2 * np.add.outer(lengths, lengths)
    if np.count_nonzero(near) < (1 + 2 * (1 - _MOST_GROUPS_A_ROW)) * np.count_nonzero(lengths):
        return None  # Too few pairs to join that many rows.
    graph = scipy.sparse.coo_array(near)
    n_groups, groups = scipy.sparse.csgraph.connected_components(graph, directed=False)
    is_grouped = _FEWEST_GROUPS <= n_groups <= _MOST_GROUPS_A_ROW * len(rows)
    # A chain of neighbours along a curve is no group.
    is_tight = 2 * np.count_nonzero(near) >= np.sum(np.bincount(groups) ** 2)
    return (rows, groups.astype(np.int64)) if is_grouped and is_tight else None


def time_orders(scored: Scored) -> Iterator[tuple[int | None, FloatArray]]:
    """The date columns along which rows resemble their neighbours, each with its (n,) times.

    None, which comes last, stands for the order in which the rows are stored.
    """
    for j, column in enumerate(scored.layout.columns):
        times = scored.codes[:, j]
        dated = np.flatnonzero(~np.isnan(times))
        if column.is_datetime and _follows(scored, dated[np.argsort(times[dated], kind="stable")]):
            yield j, times
    rows = np.arange(len(scored.target))
    if _follows(scored, rows) and not _was_sorted(scored):
        yield None, rows.astype(np.float64)


def _follows(scored: Scored, rows: IntArray) -> bool:
    """Whether, in this order, the errors or most of the numbers resemble those before them."""
    if len(rows) <= _SIGNIFICANCE**2:
        return False
    numeric = [j for j in scored.numeric if not scored.layout.columns[j].is_datetime]
    terms = scored.terms[np.ix_(rows, scored.layout.starts[numeric[:_SCREENED_COLUMNS]])]
    values = np.column_stack([scored.residuals[rows], terms])
    values -= values.mean(axis=0)
    lagged = _ratio(np.einsum("ij,ij->j", values[1:], values[:-1]), (values**2).sum(axis=0))
    strength = max(lagged[0], float(np.median(lagged[1:])) if numeric else 0.0)
    return bool(strength > max(_LEAST_CORRELATION, _SIGNIFICANCE / np.sqrt(len(rows))))


def _was_sorted(scored: Scored) -> bool:
    """By the target or by a measurement. A date, or a count in even steps, is time itself."""
    measured = [j for j in scored.numeric if not scored.layout.columns[j].is_datetime]
    for index, values in enumerate([scored.target, *(scored.codes[:, j] for j in measured)]):
        steps = np.diff(values[~np.isnan(values)])
        moves = steps[steps != 0]
        is_count = index > 0 and (moves == moves[:1]).all() and (moves % 1 == 0).all()
        if len(moves) and not is_count and abs(np.sign(moves).mean()) >= _SORTED:
            return True
    return False


def _within_groups(values: FloatArray, groups: IntArray) -> FloatArray:
    """(d,) the share of (d, n) values' variance that lies between the groups, beyond chance."""
    sizes = np.bincount(groups)
    values = values - values.mean(axis=1, keepdims=True)
    between = np.array([np.bincount(groups, own) for own in values]) ** 2 @ (1 / sizes)
    explained = _ratio(between, np.vecdot(values, values))
    return 1 - (1 - explained) * (len(groups) - 1) / (len(groups) - len(sizes))


def _ratio(part: FloatArray, whole: FloatArray) -> FloatArray:
    return np.asarray(np.divide(part, whole, out=np.zeros_like(part), where=whole > 0))

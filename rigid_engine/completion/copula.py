"""A Gaussian copula: each column keeps its own distribution, and a joint normal links them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Self

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.completion.cells import Cells, ColumnCells
from rigid_engine.completion.latent import fill_blocks
from rigid_engine.completion.levels import Levels
from rigid_engine.completion.normal import blocks_of, estimate
from rigid_engine.completion.ordered import Ordered
from rigid_engine.moments.gaussian import Moments
from rigid_engine.threads import parallel_map

Margin = Ordered | Levels

# Rows of uncorrelated terms that are added, for each term.
_PRIOR = 1 / 8
_MOST_ITERATIONS = 60
# A single fill hardly moves with EM's last digits.
_TOLERANCE = 2e-2
_MOST_LINKING_TERMS = 2**23


@dataclass(frozen=True)
class Copula:
    """`moments` are of all columns' terms. `links` calibrate the columns that can be filled."""

    margins: tuple[Margin, ...]
    moments: Moments
    links: Mapping[int, FloatArray]

    @classmethod
    def unfitted(cls, margins: Sequence[Margin]) -> Self:
        width = sum(margin.n_terms for margin in margins)
        return cls(tuple(margins), Moments(np.zeros(width), np.eye(width)), {})

    def fit(
        self,
        cells: Cells,
        *,
        tolerance: float = _TOLERANCE,
        weights: FloatArray | None = None,
        progress: Callable[[float], None] | None = None,
    ) -> Self:
        """This copula with the moments of these cells. EM starts from its own."""
        terms = self.terms(cells)
        moments = estimate(
            blocks_of(terms, weights),
            _PRIOR * terms.shape[1],
            start=self.moments,
            tolerance=tolerance,
            max_iterations=_MOST_ITERATIONS,
            progress=progress,
        )
        return replace(self, moments=moments)

    def linked(self, cells: Cells, columns: Sequence[int], weights: FloatArray) -> Self:
        """This copula with the links of `columns`, learned from the cells that it was fitted to."""
        rows = np.arange(len(cells))
        if len(rows) > (most := _MOST_LINKING_TERMS // len(self.moments.mean)):
            rows = np.random.default_rng(0).choice(rows, most, replace=False)
        sample = Conditioned(self, cells.take(rows), cells.n_known)

        def link(j: int) -> FloatArray:
            view = sample.known(j)
            return self.margins[j].calibrate(view.evidence, view.cells, weights[rows[view.rows]])

        return replace(self, links=dict(zip(columns, parallel_map(link, columns), strict=True)))

    @cached_property
    def spans(self) -> list[slice]:
        """The terms of each column."""
        ends = accumulate((margin.n_terms for margin in self.margins), initial=0)
        return [slice(*pair) for pair in pairwise(ends)]

    def terms(self, cells: Cells) -> FloatArray:
        terms = np.empty((len(cells), len(self.moments.mean)))
        for j, (margin, span) in enumerate(zip(self.margins, self.spans, strict=True)):
            terms[:, span] = margin.terms(cells.column(j))
        return terms

    def evidence(self, j: int, mean: FloatArray, precision: FloatArray) -> FloatArray:
        """What column j's margin makes of the conditional distribution of its terms."""
        span = self.spans[j]
        marginal = Moments(self.moments.mean[span], self.moments.covariance[span, span].copy())
        return self.margins[j].evidence(mean, precision, marginal)


@dataclass(frozen=True)
class View:
    """Some cells of one column, and what the copula makes of the rest of their rows.

    Attributes:
        rows: (k,) where they stand, in no set order.
        rest: (k, f) some combinations of the other terms, whose gaps were filled without the cell.
    """

    rows: IntArray
    cells: ColumnCells
    evidence: FloatArray
    rest: FloatArray


class Conditioned:
    """Rows under a copula. Each cell is predicted from the rest of its row alone.

    For rows that the copula was fitted to, `n_fitted` has the number of known cells by column.
    """

    def __init__(self, copula: Copula, cells: Cells, n_fitted: Sequence[int] | None = None) -> None:
        self.copula, self.cells = copula, cells
        self._n_fitted = n_fitted or [0] * len(copula.margins)
        widest = max(margin.n_terms for margin in copula.margins)
        self._blocks = fill_blocks(copula.terms(cells), copula.moments, widest)

    def view(self, j: int, rows: IntArray, projection: FloatArray | None = None) -> View:
        """Column j's cells in `rows`.

        The (2p, f) projection makes the view's `rest` from the terms and their marks of a gap.
        """
        span, evidence, rest, found = self.copula.spans[j], [], [], []
        is_wanted = np.zeros(len(self.cells), dtype=np.bool_)
        is_wanted[rows] = True
        for filled in self._blocks:
            places = np.flatnonzero(is_wanted[filled.rows])
            mean, precision = filled.conditional(span, places, self._n_fitted[j])
            found.append(filled.rows[places])
            evidence.append(self.copula.evidence(j, mean, precision))
            if projection is None:
                rest.append(np.empty((len(places), 0)))
            else:
                values = filled.without(span, places, mean)
                rest.append(np.hstack([values, filled.block.missing[places]]) @ projection)
        rows = np.concatenate(found)
        cells = self.cells.column(j).take(rows)
        return View(rows, cells, np.concatenate(evidence), np.concatenate(rest))

    def combine(self, rows: IntArray, projection: FloatArray) -> FloatArray:
        """The `rest` of a view of gaps, whose rows were already filled without them."""
        return np.asarray(self._filled[rows] @ projection)

    @cached_property
    def _filled(self) -> FloatArray:
        filled = np.empty((len(self.cells), 2 * len(self.copula.moments.mean)))
        for own in self._blocks:
            filled[own.rows] = np.hstack([own.block.values, own.block.missing])
        return filled

    def known(self, j: int, projection: FloatArray | None = None) -> View:
        return self.view(j, self.cells.column(j).known, projection)

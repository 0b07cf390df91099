"""A model of a whole table, as codes: it fills gaps, draws them, and knows how well it does."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.completion.boosters import Boosters, grow, projection_for
from rigid_engine.completion.cells import Cells, ColumnCells
from rigid_engine.completion.copula import Conditioned, Copula, Margin, View
from rigid_engine.completion.draws import draw_cells, redraw_parameters
from rigid_engine.completion.levels import Levels
from rigid_engine.completion.ordered import Ordered
from rigid_engine.completion.quality import Quality, hold_out, judge, with_companions_hidden
from rigid_engine.completion.report import Kind, Method
from rigid_engine.moments.gaussian import Moments
from rigid_engine.progress import part
from rigid_engine.threads import parallel_map, single_threaded_blas

# Trees need held-out cells to stop on, and `auto` enough of them to tell whether they help.
_LEAST_HELD_OUT = {"auto": 25, "boosted": 5}
# Rows are filled this many terms at a time.
_RUN_TERMS = 2**21


@dataclass(frozen=True)
class Completer:
    """The columns that it can fill are the keys of `quality`.

    Attributes:
        grown_on: The moments that filled the trees' inputs in training, and so must fill them in
            use. A tree may split finely on a fill, and would go astray under other moments.
        training: The cells that it was fitted to, from which each draw refits the copula.
    """

    copula: Copula
    boosters: Mapping[int, Boosters]
    grown_on: Moments
    quality: Mapping[int, Quality]
    training: Cells

    @classmethod
    def fit(
        cls,
        cells: Cells,
        kinds: Sequence[Kind],
        columns: Sequence[int],
        method: Method,
        seed: int,
        progress: Callable[[float], None] = lambda _: None,
    ) -> Self:
        """Learn to fill `columns` from all the others. Every column must have a seen cell."""
        copula = Copula.unfitted([_margin(cells.column(j), kind) for j, kind in enumerate(kinds)])
        training, held_out = hold_out(cells, np.random.default_rng(seed))
        outcomes: dict[int, _Outcome] = {}
        with single_threaded_blas():
            copula = copula.fit(training, progress=part(progress, 0.0, 0.2))
            trial = _Trial(copula, training, held_out, method, seed)

            def try_column(j: int) -> None:
                outcomes[j] = trial.run(j, kinds[j])
                progress(0.2 + 0.7 * len(outcomes) / len(columns))

            parallel_map(try_column, columns)
            refitted = copula.fit(cells, progress=part(progress, 0.9, 1.0))
        return cls(
            replace(refitted, links={j: outcomes[j].link for j in columns}),
            {j: trees for j in columns if (trees := outcomes[j].boosters)},
            copula.moments,
            {j: outcomes[j].quality for j in columns},
            cells,
        )

    def fill(self, cells: Cells, progress: Callable[[float], None] = lambda _: None) -> FloatArray:
        """(n, c) the codes, with the best single value in each gap that it can fill."""
        codes = cells.codes.copy()
        with single_threaded_blas():
            for rows, done in self._runs(cells):
                codes[rows] = self._fill_run(cells.take(rows))
                progress(done)
        return codes

    def draw(self, cells: Cells, rng: np.random.Generator) -> FloatArray:
        """(n, c) the codes, with their gaps drawn under parameters that are drawn afresh too."""
        codes = cells.codes.copy()
        columns = [j for j in self.quality if np.isnan(codes[:, j]).any()]
        if columns:
            with single_threaded_blas():
                copula = redraw_parameters(self.copula, self.training, columns, rng)
                for rows, _ in self._runs(cells):
                    codes[rows] = draw_cells(copula, cells.take(rows), rng)
        return codes

    def _runs(self, cells: Cells) -> Iterator[tuple[IntArray, float]]:
        """The rows that have a gap to fill, a few at a time, with the share that is then done."""
        rows = np.flatnonzero(np.isnan(cells.codes)[:, list(self.quality)].any(axis=1))
        size = max(_RUN_TERMS // len(self.copula.moments.mean), 1)
        for start in range(0, len(rows), size):
            yield rows[start : start + size], min((start + size) / len(rows), 1.0)

    def _fill_run(self, cells: Cells) -> FloatArray:
        conditioned, codes = Conditioned(self.copula, cells), cells.codes.copy()
        as_grown = conditioned
        if self.boosters:
            as_grown = Conditioned(replace(self.copula, moments=self.grown_on), cells)

        def fill_column(j: int) -> None:
            if len(gaps := np.flatnonzero(np.isnan(codes[:, j]))):
                view = conditioned.view(j, gaps)
                if trees := self.boosters.get(j):
                    view = replace(view, rest=as_grown.combine(view.rows, trees.projection))
                codes[view.rows, j] = _best(self.copula, j, trees, view)

        parallel_map(fill_column, list(self.quality))
        return codes


class _Outcome(NamedTuple):
    link: FloatArray
    boosters: Boosters | None
    quality: Quality


class _Trial:
    """A copula of the training rows, on which each column is calibrated, boosted and judged."""

    def __init__(
        self, copula: Copula, training: Cells, held_out: Cells, method: Method, seed: int
    ) -> None:
        self._copula, self._method, self._seed = copula, method, seed
        self._training = Conditioned(copula, training, training.n_known)
        self._held_out = Conditioned(copula, held_out) if len(held_out) else None

    def run(self, j: int, kind: Kind) -> _Outcome:
        margin, held_out = self._copula.margins[j], self._held_out
        projection = projection_for(self._copula, j) if self._can_grow(j) else None
        training = self._training.known(j, projection)
        link = margin.calibrate(training.evidence, training.cells, np.ones(len(training.rows)))
        if held_out is None:
            return _Outcome(link, None, Quality())

        copula, rng = replace(self._copula, links={j: link}), np.random.default_rng([self._seed, j])
        if harder := with_companions_hidden(held_out.cells, self._training.cells, j, rng):
            held_out = Conditioned(copula, harder)
        view, trees = held_out.known(j, projection), None
        if projection is not None:
            grown, helps = grow(copula, j, projection, training, view, int(rng.integers(2**31)))
            trees = grown if helps or self._method == "boosted" else None
        fills = _best(copula, j, trees, replace(view, cells=replace(view.cells, limits=None)))
        return _Outcome(link, trees, judge(fills, view.cells, margin, kind))

    def _can_grow(self, j: int) -> bool:
        margins = self._copula.margins
        if self._method == "copula" or self._held_out is None or len(margins) < 2:
            return False
        fewest = min(len(own.cells.column(j).known) for own in (self._training, self._held_out))
        return fewest >= _LEAST_HELD_OUT[self._method] and len(margins[j].values) > 1


def _margin(cells: ColumnCells, kind: Kind) -> Margin:
    """Two levels are in order whichever comes first."""
    if kind == "levels" and len((levels := Levels.of(cells)).values) > 2:
        return levels
    return Ordered.of(cells)


def _best(copula: Copula, j: int, trees: Boosters | None, view: View) -> FloatArray:
    margin = copula.margins[j]
    if trees:
        return margin.settle(trees.guess(copula, j, view), view.cells)
    belief = margin.belief(view.evidence, copula.links[j])
    return margin.settle(margin.guess(belief, view.cells), view.cells)

"""Choosing gamma and alpha by their error on held-out rows.

Gamma and alpha both shrink the coefficients, so the error has a valley that trades one for the
other. The search scans alpha where that is free, at gamma = 0, then gamma, then walks the valley.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rigid_engine.arrays import FloatArray
from rigid_engine.joint import TERMS
from rigid_engine.preparation.sums import RowSums
from rigid_engine.settings import FitSettings
from rigid_engine.solvers.normal_equations import ridge_path
from rigid_engine.solvers.solver import Solution
from rigid_engine.validation.folds import FoldProblem, Result, map_folds

GAMMAS = (0.0, 0.03, 0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 50.0)
ALPHAS = (0.0, *(float(f"{digit}e{power}") for power in range(-9, 3) for digit in (1, 2, 5)))
# The scan stops if the error rises by this factor, and passes this gamma only while it clearly
# falls. Where few cells are missing, chance alone would otherwise lead it to erase their columns.
_USUAL_GAMMA, _CLEAR_RISE = 1.0, 1.05
# A fall in the mean squared error counts only above this share, and above these many rows' worth.
_LEAST_GAIN = 5e-4
_STEP_EVIDENCE = 2.0
# Steps in (gamma, alpha), the likeliest to help first.
_MOVES = ((1, -1), (0, -1), (1, 0), (-1, 0), (0, 1), (-1, 1))
# Held-out errors come from sums of products, which cannot resolve less than this.
_ROUNDING = 1e-15


@dataclass(frozen=True)
class Trial:
    """One pair of settings, its solution in each fold, and its standardised held-out error."""

    gamma: float
    alpha: float
    solutions: list[Solution]
    mean_square: float


@dataclass(frozen=True)
class Selection:
    """The best trial, and the trials at its alpha in order of gamma, itself among them.

    Attributes:
        unfinished_gaps: The duality gap of each solve, in any trial, that stopped at its cap.
    """

    best: Trial
    curve: list[Trial]
    unfinished_gaps: tuple[float, ...]


def select(
    folds: Sequence[FoldProblem], settings: FitSettings, progress: Callable[[float], None]
) -> Selection:
    """Validate the settings, choosing those that are "auto"."""
    gammas: Sequence[float] = GAMMAS if settings.gamma == "auto" else [float(settings.gamma)]
    if not any(fold.solver.design.has_gaps for fold in folds):
        gammas = gammas[:1]
    if settings.alpha == "auto":
        alphas, start = _ridge_scan(folds)
    else:
        alphas, start = [float(settings.alpha)], 0

    search = _Search(folds, gammas, alphas, progress)
    g, a = search.scan(start), start
    if len(gammas) > 1 or gammas[0] > 0:
        g, a = search.walk(g, a)
    g = search.scan(a, through=g)
    return Selection(search.trial(g, a), search.curve(a), search.unfinished_gaps())


def gain_that_counts(n_held_out: float, evidence: float) -> float:
    """The share by which the error must fall, given how many rows' worth of it is wanted."""
    return max(_LEAST_GAIN, evidence / n_held_out)


def ridge_squares(train: RowSums, held_out: RowSums) -> FloatArray:
    """One fold's weighted squared errors at gamma = 0, for each of `ALPHAS`."""
    return held_out.squared_errors(*ridge_path(train, np.array(ALPHAS)))


def ridge_errors(folds: Sequence[FoldProblem]) -> FloatArray:
    """The held-out mean square at gamma = 0 for each of `ALPHAS`, from one reduction a fold."""

    def squares(fold: FoldProblem) -> FloatArray:
        return ridge_squares(fold.solver.design.sums, fold.held_out.sums)

    total: FloatArray = np.sum(_map(squares, folds), axis=0)
    return np.maximum(total / _held_out_weight(folds), _ROUNDING)


def _ridge_scan(folds: Sequence[FoldProblem]) -> tuple[Sequence[float], int]:
    """The alphas worth trying, and the index of the one to start from.

    On a small table the error hardly tells alphas apart, and its minimum is mostly noise. So the
    deviance is weighed against a log-normal prior around σ²p/n, the best alpha for coefficients
    of typical size. A clear preference in the data overrules the prior.
    """
    errors, sums = ridge_errors(folds), folds[0].solver.design.sums
    typical = errors.min() * len(sums.totals[TERMS]) * sums.squared_weights / sums.weight**2
    surprise = np.log(np.maximum(ALPHAS, ALPHAS[1] / 2) / typical) ** 2
    start = int(np.argmin(_n_held_out(folds) * np.log(errors) + surprise))
    if errors[: start + 1].max() <= errors.min() * (1 + _LEAST_GAIN):
        return [ALPHAS[start]], 0  # With this many rows, alpha makes no difference.
    return ALPHAS, start


class _Search:
    """Trials on the lattice of gammas and alphas, addressed by index and each run only once."""

    def __init__(
        self,
        folds: Sequence[FoldProblem],
        gammas: Sequence[float],
        alphas: Sequence[float],
        progress: Callable[[float], None],
    ) -> None:
        self._folds, self._gammas, self._alphas = folds, gammas, alphas
        self._progress = progress
        self._least_gain = gain_that_counts(_n_held_out(folds), _STEP_EVIDENCE)
        self._trials: dict[tuple[int, int], Trial] = {}

    def trial(self, g: int, a: int) -> Trial:
        if (g, a) not in self._trials:
            self._trials[g, a] = self._run(self._gammas[g], self._alphas[a])
            self._progress(1 - 0.85 ** len(self._trials))
        return self._trials[g, a]

    def scan(self, a: int, through: int = 0) -> int:
        """Try gammas upwards at one alpha, at least as far as `through`; return the best."""
        best = 0
        for g, gamma in enumerate(self._gammas):
            error, least = self.trial(g, a).mean_square, self.trial(best, a).mean_square
            if error < least:
                best = g
            levels_off = gamma >= _USUAL_GAMMA and error >= least * (1 - self._least_gain)
            if g >= through and (levels_off or error > least * _CLEAR_RISE):
                break
        return best

    def walk(self, g: int, a: int) -> tuple[int, int]:
        """Step to a clearly better neighbour for as long as there is one."""
        if len(self._alphas) == 1:
            return g, a
        enough = self.trial(g, a).mean_square * (1 - self._least_gain)
        for dg, da in _MOVES:
            inside = 0 <= g + dg < len(self._gammas) and 0 <= a + da < len(self._alphas)
            if inside and self.trial(g + dg, a + da).mean_square < enough:
                return self.walk(g + dg, a + da)
        return g, a

    def curve(self, a: int) -> list[Trial]:
        return [trial for (_, at), trial in sorted(self._trials.items()) if at == a]

    def unfinished_gaps(self) -> tuple[float, ...]:
        reports = (each.report for trial in self._trials.values() for each in trial.solutions)
        return tuple(report.duality_gap for report in reports if report.status != "converged")

    def _run(self, gamma: float, alpha: float) -> Trial:
        folds = self._folds
        solutions = _map(lambda fold: fold.solver.solve(gamma, alpha), folds)
        squares = sum(
            float(fold.held_out.sums.squared_errors(solution.coefficients, solution.intercept))
            for fold, solution in zip(folds, solutions, strict=True)
        )
        return Trial(gamma, alpha, solutions, squares / _held_out_weight(folds))


def _held_out_weight(folds: Sequence[FoldProblem]) -> float:
    return sum(fold.held_out.sums.weight for fold in folds)


def _n_held_out(folds: Sequence[FoldProblem]) -> float:
    """How many rows of equal weight would measure the error as precisely (Kish)."""
    return _held_out_weight(folds) ** 2 / sum(f.held_out.sums.squared_weights for f in folds)


def _map(work: Callable[[FoldProblem], Result], folds: Sequence[FoldProblem]) -> list[Result]:
    design = folds[0].solver.design
    n_cells = sum(block.values.size for block in design.blocks)
    return map_folds(work, folds, n_cells, are_divisible=not design.is_light)

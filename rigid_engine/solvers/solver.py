"""Solving the RIGID problem to a certified accuracy.

    minimise  1/(2n) Σ n_i (|y_i − c − b_i·β| + γ s_i(β))² + α/2 ‖β‖²

Here b_i is row i with its gaps filled and s_i(β) the conditional standard deviation of x_M·β_M.
The row's weight is n_i, and n is the sum of the weights.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from rigid_engine.arrays import FloatArray
from rigid_engine.joint import TARGET, TERMS, residual_form
from rigid_engine.layout import Layout
from rigid_engine.model import Model
from rigid_engine.moments.gaussian import Moments
from rigid_engine.preparation.design import Design
from rigid_engine.preparation.standardisation import Standardisation
from rigid_engine.report import GapPoint, SolverReport
from rigid_engine.settings import FitSettings
from rigid_engine.solvers.admm import admm
from rigid_engine.solvers.duality import dual_bound
from rigid_engine.solvers.minibatch import minibatch
from rigid_engine.solvers.normal_equations import minimum_norm_solver
from rigid_engine.solvers.splitting import Iterate, Splitting
from rigid_engine.solvers.states import BlockStates, States

# Below this, gamma moves the objective by less than rounding, and its penalty would underflow.
_NEGLIGIBLE_GAMMA = 1e-15
_MAX_HISTORY = 200
# The duality gap overstates the error in the objective, which is what validation depends on.
LOOSE_TOLERANCE = 1e-3
LOOSE_MAX_ITERATIONS = 100


def loose(settings: FitSettings) -> FitSettings:
    """Settings for the many solves whose results are only compared or drawn."""
    return replace(settings, solver="admm", tol=LOOSE_TOLERANCE, max_iter=LOOSE_MAX_ITERATIONS)


@dataclass(frozen=True)
class Solution:
    """Standardised (p,) coefficients and intercept, and a bound that the optimum is not below."""

    coefficients: FloatArray
    intercept: float
    bound: float
    report: SolverReport

    def model(self, moments: Moments, units: Standardisation, layout: Layout) -> Model:
        """This solution and the moments that it was fitted under, in the user's units."""
        component = units.component(
            moments.mean, moments.covariance, self.coefficients, self.intercept
        )
        return Model(layout, (component,), units.scale, units.target_scale)


class Solver:
    """Solves one design for any gamma and alpha. Each solve starts where the last one ended.

    Of the settings it reads `solver`, `tol`, `max_iter` and `random_state`. Given `states`, it
    reads only the design's sums, and leaves the passes over the rows to them.
    """

    def __init__(self, design: Design, settings: FitSettings, states: States | None = None) -> None:
        self.design = design
        self._settings, self._states = settings, states

    def solve(
        self, gamma: float, alpha: float, progress: Callable[[float], None] | None = None
    ) -> Solution:
        """Iterate until the relative duality gap meets the tolerance, or until the cap."""
        tol, history = self._settings.tol, []
        for iteration, iterate in self._iterates(gamma, alpha):
            history.append(GapPoint(iteration, iterate.gap))
            if iterate.gap <= tol or iteration >= self._settings.max_iter:
                break
            if progress:
                progress(math.log(iterate.gap) / math.log(tol))
        report = SolverReport(
            name=self._settings.solver,
            status="converged" if iterate.gap <= tol else "max_iterations",
            iterations=iteration,
            duality_gap=iterate.gap,
            objective=iterate.objective,
            history=[*history[: -1 : len(history) // _MAX_HISTORY + 1], history[-1]],
        )
        return Solution(iterate.coefficients, iterate.intercept, iterate.bound, report)

    @cached_property
    def _splitting(self) -> Splitting:
        by_row = self._settings.solver == "admm-rows"
        return Splitting(self.design.sums, self._states or BlockStates(self.design, by_row), by_row)

    def _iterates(self, gamma: float, alpha: float) -> Iterator[tuple[int, Iterate]]:
        if gamma < _NEGLIGIBLE_GAMMA or not self.design.has_gaps:
            return iter([(1, _ridge(self.design, alpha))])
        self._splitting.pose(gamma, alpha)
        if self._settings.solver == "minibatch":
            return minibatch(self._splitting, self._settings.max_iter, self._settings.random_state)
        return admm(self._splitting)


def _ridge(design: Design, alpha: float) -> Iterate:
    """Without the robust term one β-step is exact, and the residuals are the multipliers."""
    sums = design.sums
    matrix = sums.scatter[TERMS, TERMS] / sums.weight
    matrix.flat[:: len(matrix) + 1] += alpha
    coefficients = minimum_norm_solver(matrix, alpha)(sums.scatter[TARGET, TERMS] / sums.weight)
    form = residual_form(coefficients)
    pull = sums.scatter @ form / sums.weight
    objective = max(0.0, float(form @ pull + alpha * coefficients @ coefficients)) / 2
    bound = dual_bound(linear=float(pull[TARGET]), quadratic=objective)
    return Iterate(coefficients, -float(sums.mean @ form), objective, bound, balance=1.0)

"""The state of ADMM on one design, and the two steps that every solver is made of."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rigid_engine.arrays import FloatArray
from rigid_engine.joint import TARGET, TERMS, residual_form
from rigid_engine.preparation.sums import RowSums
from rigid_engine.solvers.duality import dual_bound, relative_gap
from rigid_engine.solvers.normal_equations import Solve, minimum_norm_solver
from rigid_engine.solvers.states import States
from rigid_engine.solvers.sweep import N_MEASURES, Measures, Penalties, Step

# The balance is 0 or infinite when s or r vanishes at the optimum; the penalties must stay finite.
_BALANCE_LIMIT = 1e3


@dataclass(frozen=True)
class Iterate:
    """A standardised linear model, with its objective and a lower bound on the optimum.

    Attributes:
        balance: The ratio of the root mean squares of s_i and r_i, which sets the penalties.
    """

    coefficients: FloatArray
    intercept: float
    objective: float
    bound: float
    balance: float

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.bound)


def penalties_for(gamma: float, balance: float) -> Penalties:
    """Each penalty is about the size of its multiplier relative to its variable.

    That is 1 + γs/r for the residuals and γ(γ + r/s) for the gaps. Raising the first saves
    iterations, because some residuals end at the kink of |r|, where the curvature is unbounded.
    """
    return Penalties(residual=1.5 * (1 + gamma * balance), gap=gamma * (gamma + 1 / balance))


class Splitting:
    """ADMM's variables, which carry over from one solve to the next as a warm start.

    Attributes:
        point: The blocks' states, if they are in this process, then their pull on the β-step.
        size: Where in `point` the pull starts.
    """

    def __init__(self, sums: RowSums, states: States, by_row: bool) -> None:
        self._sums, self._states, self._by_row = sums, states, by_row
        self._width = len(sums.totals)
        self.n_blocks, self.size = states.n_blocks, states.size
        self.point = np.zeros(self.size + 1 + 2 * self._width)
        self.balance = 1.0
        self._gamma, self._alpha = 1.0, 0.0
        self._solve: Solve

    @property
    def pull(self) -> FloatArray:
        return self.point[self.size :]

    def pose(self, gamma: float, alpha: float) -> None:
        """Turn to the problem with these settings, aiming at the same x as before."""
        before = self._penalties
        self._gamma, self._alpha = gamma, alpha
        self._states.rescale(self.point, np.sqrt(np.divide(self._penalties, before)))
        self._factor()

    def advance(
        self, blocks: Sequence[int], relaxation: float, balance: float | None = None
    ) -> tuple[Iterate, FloatArray]:
        """Take a β-step, then the z and u steps of some blocks; the caller updates `pull`.

        Returns the iterate and each block's new pull. The iterate's objective and bound hold, and
        a new `balance` may be given, only if these are all the blocks.
        """
        sums, penalties = self._sums, self._penalties
        total, row_pull, gap_pull = self.pull[0], *self.pull[1:].reshape(2, -1)
        aim = penalties.residual * (sums.scatter[TARGET] + row_pull - total * sums.mean)
        coefficients = self._solve((aim + penalties.gap * gap_pull)[TERMS])
        form = residual_form(coefficients)
        intercept = float(total / sums.weight - sums.mean @ form)

        self.balance = balance or self.balance
        step = Step(
            form, intercept, self._gamma, penalties, self._penalties, relaxation, self._by_row
        )
        results = self._states.sweep(self.point, blocks, step)
        if balance:
            self._factor()
        measures = Measures(*results[:, :N_MEASURES].sum(axis=0).tolist())
        return self._iterate(coefficients, intercept, measures), results[:, N_MEASURES:]

    @property
    def _penalties(self) -> Penalties:
        return penalties_for(self._gamma, self.balance)

    def _factor(self) -> None:
        sums, penalties = self._sums, self._penalties
        matrix = penalties.gap * sums.gap_covariance[TERMS, TERMS]
        matrix.flat[:: self._width] += sums.weight * self._alpha
        # A large gamma would make the terms without gaps look like rounding. Those terms, the only
        # ones that can be singular, all get one scale, which keeps their solution the shortest.
        scale = (matrix.diagonal() + penalties.residual * sums.weight) ** -0.5
        matrix += penalties.residual * sums.scatter[TERMS, TERMS]
        self._solve = minimum_norm_solver(matrix, sums.weight * self._alpha, scale)

    def _iterate(self, coefficients: FloatArray, intercept: float, measures: Measures) -> Iterate:
        weight = self._sums.weight
        ridge = self._alpha / 2 * float(coefficients @ coefficients)
        balance = math.sqrt(measures.gap_squares / (measures.residual_squares or 1.0))
        return Iterate(
            coefficients,
            intercept,
            objective=measures.loss / (2 * weight) + ridge,
            bound=dual_bound(measures.linear / weight, measures.conjugate / weight + ridge),
            balance=min(max(balance, 1 / _BALANCE_LIMIT / (1 + self._gamma)), _BALANCE_LIMIT),
        )


class Rebalancer:
    """Decides when the penalties change: ever more rarely, so that ADMM still converges."""

    def __init__(self) -> None:
        self._next_chance = 1

    def __call__(self, iteration: int, current: float, measured: float) -> float | None:
        """The balance to adopt after this iteration, if any."""
        if iteration < self._next_chance or 0.5 < measured / current < 2:
            return None
        self._next_chance = 2 * iteration + 1
        return measured

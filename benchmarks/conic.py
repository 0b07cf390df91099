"""The RIGID problem as a cone program, from the textbook formulas and none of the engine's code."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from rigid_engine.arrays import FloatArray


@dataclass(frozen=True)
class ConicSolution:
    """`seconds` is the solver's own time, without building the problem."""

    coefficients: FloatArray
    intercept: float
    objective: float
    seconds: float


class ConicProblem:
    """Rows X (n, p) with gaps and target y, given the moments. Each pattern has one cone."""

    def __init__(
        self,
        X: FloatArray,
        y: FloatArray,
        mean: FloatArray,
        covariance: FloatArray,
        weights: FloatArray | None = None,
    ) -> None:
        self._weights = np.ones(len(y)) if weights is None else weights / weights.mean()
        self._y, self._filled = y, X.copy()
        masks, pattern = np.unique(np.isnan(X), axis=0, return_inverse=True)
        self._pattern = pattern.ravel()  # NumPy 2.0.0 gives a column.
        self._roots = []
        for g, gaps in enumerate(masks):
            rows, seen = self._pattern == g, ~gaps
            slopes = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[np.ix_(seen, gaps)])
            fills = mean[gaps] + (X[np.ix_(rows, seen)] - mean[seen]) @ slopes
            self._filled[np.ix_(rows, gaps)] = fills
            schur = covariance[np.ix_(gaps, gaps)] - covariance[np.ix_(gaps, seen)] @ slopes
            self._roots.append((np.flatnonzero(gaps), np.linalg.cholesky(schur).T))

    def objective(
        self, coefficients: FloatArray, intercept: float, gamma: float, alpha: float
    ) -> float:
        spreads = np.array([np.linalg.norm(r @ coefficients[gaps]) for gaps, r in self._roots])
        residuals = self._y - intercept - self._filled @ coefficients
        worst = np.abs(residuals) + gamma * spreads[self._pattern]
        return float(np.mean(self._weights * worst**2) + alpha * coefficients @ coefficients) / 2

    def solve(
        self, gamma: float, alpha: float, solver: str = cp.CLARABEL, **options: int
    ) -> ConicSolution:
        """The objective is that of the returned point, so it is never below the optimum."""
        n, p = self._filled.shape
        coefficients, intercept = cp.Variable(p), cp.Variable()
        worst, spreads = cp.Variable(n), cp.Variable(len(self._roots), nonneg=True)
        residuals = self._y - intercept - self._filled @ coefficients
        constraints = [cp.abs(residuals) + gamma * spreads[self._pattern] <= worst] + [
            cp.SOC(spreads[g], root @ coefficients[gaps])
            for g, (gaps, root) in enumerate(self._roots)
            if len(gaps)
        ]
        cost = cp.sum_squares(
            cp.multiply(np.sqrt(self._weights), worst)
        ) + n * alpha * cp.sum_squares(coefficients)
        problem = cp.Problem(cp.Minimize(cost), constraints)
        problem.solve(solver=solver, **options)
        point = coefficients.value, float(intercept.value)
        seconds = problem.solver_stats.solve_time
        return ConicSolution(*point, self.objective(*point, gamma, alpha), seconds)

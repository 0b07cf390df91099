"""Least squares on standardised terms with gaps, by maximum likelihood under a joint normal.

The gaps in the terms are filled with the help of the target, so the estimates stay right when the
target decides which cells go missing. With no gaps, this is ordinary or weighted least squares.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

import numpy as np
from scipy.linalg import block_diag

from rigid_engine.arrays import FloatArray
from rigid_engine.completion.information import Information, Uncertainty
from rigid_engine.completion.normal import blocks_of, estimate
from rigid_engine.joint import TARGET, TERMS, with_target
from rigid_engine.moments.gaussian import Moments
from rigid_engine.preparation.blocks import Blocks

# Rows of uncorrelated terms are added, to settle the covariances that no row shows: this many, or
# more where there are more of those. They have no target, so they pull no coefficient towards 0.
_PRIOR_ROWS, _PRIOR_ROWS_A_TERM = 0.25, 1 / 32
# Keeps the covariance invertible when the terms fit the target exactly.
_LEAST_RESIDUAL_VARIANCE = 1e-12
# On the squared length of EM's last step in standard errors: in all, or for each parameter.
_TOLERANCE, _TOLERANCE_A_PARAMETER = 1e-4, 1e-6
_MOST_ITERATIONS = 500


@dataclass(frozen=True)
class Regression:
    """`moments` are of the p terms and then the target. `blocks` end with the prior's rows."""

    blocks: Blocks
    moments: Moments

    @classmethod
    def fit(
        cls,
        terms: FloatArray,
        target: FloatArray,
        weights: FloatArray,
        progress: Callable[[float], None],
    ) -> Self:
        """Terms (n, p), of which those with no gaps must be linearly independent."""
        values, n_terms = with_target(terms, target), terms.shape[1]
        if np.isnan(terms).any():
            spread = np.sqrt(n_terms) * np.vstack([np.eye(n_terms), -np.eye(n_terms)])
            values = np.vstack([values, np.pad(spread, [(0, 0), (0, 1)], constant_values=np.nan)])
            prior = max(_PRIOR_ROWS, _PRIOR_ROWS_A_TERM * n_terms)
            weights = np.append(weights, np.full(len(spread), prior / len(spread)))
        blocks = blocks_of(values, weights)
        n_parameters = (n_terms + 1) * (n_terms + 4) / 2
        moments = estimate(
            blocks,
            0.0,
            adjust=partial(_with_unbiased_residuals, n_rows=len(target)),
            tolerance=max(_TOLERANCE / n_parameters, _TOLERANCE_A_PARAMETER),
            max_iterations=_MOST_ITERATIONS,
            progress=progress,
        )
        return cls(blocks, moments)

    @cached_property
    def of_terms(self) -> Moments:
        return self.moments.without_target()

    @cached_property
    def slopes(self) -> FloatArray:
        cross = self.moments.covariance[TERMS, TARGET]
        return np.asarray(np.linalg.solve(self.of_terms.covariance, cross), dtype=np.float64)

    @cached_property
    def information(self) -> Information:
        return Information(self.blocks, self.moments)

    def contrast(self, point: FloatArray) -> tuple[float, Uncertainty | None]:
        """The estimate of point · (slopes, intercept), for a (p + 1,) point."""
        centred = self._centred(point)
        value = centred @ np.append(self.slopes, self.moments.mean[TARGET])
        left = np.insert(self._inverse @ centred, -1, 0.0)
        return float(value), self.information.uncertainty(left, np.append(-self.slopes, [1.0, 0.0]))

    def leverages(self, point: FloatArray) -> FloatArray:
        """Each row's share, up to a factor, in the estimate of a contrast."""
        left = self._inverse @ self._centred(point)
        shares = np.empty(sum(len(block.rows) for block in self.blocks))
        for block in self.blocks:
            centred = block.values[:, TERMS] - self.of_terms.mean
            shares[block.rows] = block.row_weights * (centred @ left[:-1] + left[-1])
        return shares

    @cached_property
    def _inverse(self) -> FloatArray:
        return np.asarray(block_diag(self.of_terms.precision, 1.0))

    def _centred(self, point: FloatArray) -> FloatArray:
        return np.append(point[:-1] - point[-1] * self.of_terms.mean, point[-1])


def _with_unbiased_residuals(moments: Moments, n_rows: int) -> Moments:
    """Divide the residuals' squares by their degrees of freedom, as restricted likelihood does.

    Without this, when few rows are complete, EM fits those rows exactly and inflates every slope.
    """
    covariance = moments.covariance.copy()
    cross, width = covariance[TERMS, TARGET], len(covariance)
    residual = covariance[TARGET, TARGET] - cross @ np.linalg.solve(covariance[TERMS, TERMS], cross)
    correction = max(residual, 0.0) * width / (n_rows - width)
    covariance[TARGET, TARGET] += correction + _LEAST_RESIDUAL_VARIANCE
    return Moments(moments.mean, covariance)

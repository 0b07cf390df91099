"""The robust loss within the components of a mixture."""

from collections.abc import Callable

import numpy as np

from rigid_engine.joint import TARGET, TERMS
from rigid_engine.mixture.em import Shrinkage
from rigid_engine.mixture.expectation import expect
from rigid_engine.mixture.gaussians import Gaussians, joint_covariance
from rigid_engine.mixture.sample import Sample
from rigid_engine.moments.gaussian import Moments
from rigid_engine.preparation.blocks import Table
from rigid_engine.preparation.design import Design
from rigid_engine.settings import FitSettings
from rigid_engine.solvers.solver import Solver, loose

_MOST_ROWS = 5000
# Rows with less of a share in a component cost as much as any, and hardly move its slopes.
_SMALLEST_SHARE = 0.05
_FEWEST_ROWS = 5


def robustify(
    mixture: Gaussians,
    sample: Sample,
    shrinkage: Shrinkage,
    gamma: float,
    rng: np.random.Generator,
    progress: Callable[[float], None],
) -> Gaussians:
    """Replace each component's slopes by RIGID's, under that component's own moments.

    A row's weight in a component is its own, times its share.
    """
    rows = rng.permutation(sample.rows)[:_MOST_ROWS]
    values, weights = sample.values(rows), sample.weights(rows)
    shares = expect(mixture, values, weights).shares
    X, y, missing = sample.source.X[rows], sample.source.y[rows], np.isnan(values[:, TERMS])
    means, covariances = mixture.means.copy(), mixture.covariances.copy()
    for k, (slopes, noise) in enumerate(zip(*mixture.regressions(), strict=True)):
        progress(k / len(mixture))
        members = np.flatnonzero(shares[:, k] >= _SMALLEST_SHARE)
        if shares[members, k].sum() < _FEWEST_ROWS:
            continue
        moments = Moments(means[k], covariances[k]).without_target()
        table = Table(X, y, missing, sample.units, weights * shares[:, k])
        design = Design.build(table.blocks(members), moments)
        alpha = shrinkage.rows * shrinkage.spread / (mixture.counts[k] + shrinkage.rows)
        solution = Solver(design, loose(FitSettings())).solve(gamma, alpha)
        change = solution.coefficients - slopes
        means[k, TARGET] = solution.intercept + solution.coefficients @ moments.mean
        covariances[k] = joint_covariance(
            moments.covariance, solution.coefficients, noise + change @ moments.covariance @ change
        )
    return Gaussians(mixture.counts, means, covariances)

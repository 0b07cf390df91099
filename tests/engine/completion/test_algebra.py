"""The compiled and truncated-normal algebra, against dense formulas and SciPy."""

import numpy as np
import pytest
from scipy.stats import norm, truncnorm

from rigid_engine.completion.kernels import add_noise
from rigid_engine.completion.latent import fill_blocks
from rigid_engine.completion.truncated import FAR, mean_within, quantile_within, regress_intervals
from rigid_engine.moments.gaussian import Moments

ENDS = np.array([[-FAR, 0.3], [-1, 2], [9, 9.5], [-12, -11], [3, FAR], [0.5, 0.5001]]).T


def normal(rng, width):
    root = rng.standard_normal((width, width))
    return Moments(rng.standard_normal(width), root @ root.T + np.eye(width))


def dense_conditional(moments, row, wanted):
    seen = np.setdiff1d(np.flatnonzero(~np.isnan(row)), wanted)
    cross = moments.covariance[np.ix_(wanted, seen)]
    gain = cross @ np.linalg.inv(moments.covariance[np.ix_(seen, seen)])
    mean = moments.mean[wanted] + gain @ (row - moments.mean)[seen]
    return mean, moments.covariance[np.ix_(wanted, wanted)] - gain @ cross.T


@pytest.mark.parametrize("span", [slice(0, 1), slice(2, 5), slice(6, 7)])
def test_a_column_is_predicted_as_if_it_were_hidden(span):
    rng = np.random.default_rng(0)
    moments, terms = normal(rng, 7), rng.standard_normal((40, 7))
    terms[(rng.random((40, 5)) < 0.4)[:, [0, 1, 2, 2, 2, 3, 4]]] = np.nan
    (filled,) = fill_blocks(terms, moments, 3)
    means, precisions = filled.conditional(span, np.arange(40))
    without = filled.without(span, np.arange(40), means)
    own = np.arange(7)[span]
    for i, row in enumerate(terms[filled.rows]):
        mean, covariance = dense_conditional(moments, row, own)
        np.testing.assert_allclose(means[i], mean)
        np.testing.assert_allclose(np.linalg.inv(precisions[i]), covariance)
        gaps = np.union1d(np.flatnonzero(np.isnan(row)), own)
        np.testing.assert_allclose(without[i, gaps], dense_conditional(moments, row, gaps)[0])


def test_a_fitted_row_is_predicted_as_by_a_regression_without_it():
    terms = np.random.default_rng(1).standard_normal((25, 6))
    (filled,) = fill_blocks(terms, Moments(terms.mean(axis=0), np.cov(terms.T, ddof=0)), 1)
    means, _ = filled.conditional(slice(0, 1), np.arange(25), n_fitted=25)
    design = np.column_stack([np.ones(25), terms[:, 1:]])
    for mean, i in zip(means[:, 0], filled.rows, strict=True):
        slopes = np.linalg.lstsq(np.delete(design, i, axis=0), np.delete(terms[:, 0], i))[0]
        assert mean == pytest.approx(design[i] @ slopes)


def test_noise_has_the_covariance_of_the_gaps():
    rng = np.random.default_rng(2)
    moments, row = normal(rng, 4), np.array([np.nan, 1.0, np.nan, np.nan])
    (filled,) = fill_blocks(np.tile(row, (40_000, 1)), moments, 1)
    add_noise(filled.block.values, filled.block.patterns, filled.factors, rng)
    mean, covariance = dense_conditional(moments, row, [0, 2, 3])
    drawn = filled.block.values[:, [0, 2, 3]]
    np.testing.assert_allclose(drawn.mean(axis=0), mean, atol=0.05)
    np.testing.assert_allclose(np.cov(drawn.T), covariance, atol=0.03 * covariance.max())


def test_truncated_means_and_quantiles_hold_far_into_the_tails():
    np.testing.assert_allclose(mean_within(*ENDS), truncnorm.mean(*ENDS), rtol=1e-6)
    for share in (0.01, 0.5, 0.9):
        quantiles = quantile_within(np.full(ENDS.shape[1], share), *ENDS)
        np.testing.assert_allclose(quantiles, truncnorm.ppf(share, *ENDS), rtol=1e-6)


def test_a_regression_is_recovered_from_intervals():
    rng = np.random.default_rng(3)
    x, spread = rng.standard_normal(5000), rng.uniform(0.5, 1.5, 5000)
    edges = np.array([-FAR, *norm.ppf([0.3, 0.6, 0.9]), FAR])
    bins = np.searchsorted(edges, 0.3 + 1.6 * x + 0.5 * spread * rng.standard_normal(5000))
    fitted = regress_intervals(x, spread, edges[bins - 1], edges[bins], np.ones(5000))
    assert (fitted.intercept, fitted.slope, fitted.scale) == pytest.approx(
        (0.3, 1.6, 0.5), abs=0.05
    )

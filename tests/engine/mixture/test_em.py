import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax
from scipy.stats import multivariate_normal

from rigid_engine.fitting import fit
from rigid_engine.mixture.em import Shrinkage, improve, start
from rigid_engine.mixture.expectation import expect
from rigid_engine.mixture.gaussians import Gaussians
from rigid_engine.mixture.robust import robustify
from rigid_engine.mixture.sample import Sample
from rigid_engine.preparation.standardisation import Standardisation
from rigid_engine.rows import Rows
from rigid_engine.settings import FitSettings
from tests.support.gaussians import blank

LIGHT = Shrinkage(1.0, 0.2)


def ignore(fraction):
    pass


@pytest.fixture(scope="module")
def sample():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 3)) @ rng.normal(size=(3, 3)) + 3 * rng.integers(2, size=(400, 1))
    y = np.abs(X[:, 0]) + X[:, 1] + 0.2 * rng.normal(size=len(X))
    X = blank(X, 0.25)
    single = fit(X, y, FitSettings(cv=0)).model
    units = Standardisation(single.mean, single.scale, single.baseline, single.target_scale)
    return Sample(Rows(X, y), np.arange(len(y)), single, units)


def textbook_step(mixture, values, prior):
    """One step of EM, a row at a time."""
    size, width = mixture.means.shape
    counts, totals, products = (
        np.zeros(size),
        np.zeros((size, width)),
        np.zeros((size, width, width)),
    )
    for row in values:
        seen = ~np.isnan(row)
        pairs = list(zip(mixture.means, mixture.covariances, strict=True))
        logs = [multivariate_normal.logpdf(row[seen], m[seen], c[seen][:, seen]) for m, c in pairs]
        for k, share in enumerate(softmax(np.log(mixture.weights) + logs)):
            mean, covariance = pairs[k]
            gain = np.linalg.solve(covariance[seen][:, seen], covariance[seen]).T
            filled = mean + gain @ (row - mean)[seen]
            counts[k] += share
            totals[k] += share * filled
            products[k] += share * (np.outer(filled, filled) + covariance - gain @ covariance[seen])
    means = totals / counts[:, None]
    scatter = products - totals[:, :, None] * means[:, None, :]
    return Gaussians(counts, means, (scatter + prior) / (counts + 1)[:, None, None])


def test_a_step_on_all_rows_is_the_textbook_step(sample):
    rng = np.random.default_rng(0)
    guess = start(sample, 3, rng)
    ours = improve(guess, sample, LIGHT, 1, rng, ignore)
    expected = textbook_step(guess, sample.values(sample.rows), 0.2 * sample.prior_covariance)
    assert_allclose(ours.counts, expected.counts, rtol=1e-3)
    assert_allclose(ours.means, expected.means, atol=2e-3)
    assert_allclose(ours.covariances, expected.covariances, atol=3e-3)


def test_a_component_with_no_rows_falls_back_on_the_prior(sample):
    rng = np.random.default_rng(0)
    guess = start(sample, 2, rng)
    guess.means[1] = 1e3
    mixture = improve(guess, sample, LIGHT, 3, rng, ignore)
    assert mixture.counts[1] == 0
    assert_allclose(mixture.covariances[1], 0.2 * sample.prior_covariance)
    assert np.isfinite(expect(mixture, sample.values(sample.rows), np.ones(400)).shares).all()


def test_with_one_component_the_robust_loss_gives_the_single_models_slopes(sample):
    rng = np.random.default_rng(0)
    alpha = 0.2 / (len(sample.rows) + 1)
    expected = fit(
        sample.source.X, sample.source.y, FitSettings(gamma=1.0, alpha=alpha, cv=0)
    ).model
    one = Gaussians(np.array([400.0]), sample.overall.means, sample.overall.covariances)
    (component,) = robustify(one, sample, LIGHT, 1.0, rng, ignore).components(sample.units)
    assert_allclose(component.coefficients, expected.coefficients, atol=0.02)
    assert not np.allclose(component.coefficients, sample.single.coefficients, atol=0.05)

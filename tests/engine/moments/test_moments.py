import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

from rigid_engine.moments import em
from rigid_engine.moments.em import em_moments
from rigid_engine.moments.pairwise import cap_condition, pair_counts, pairwise_moments
from tests.support.problems import blocks_of, linear_table, random_moments


def test_pairwise_moments_average_each_product_over_the_rows_that_have_it():
    X, y = linear_table(60, 4)
    table = pd.DataFrame(np.column_stack([X, y]))
    centred = table - table.mean()
    blocks = blocks_of(X, y, at_least=3)
    em_moments(blocks, prior=1.0)  # Fills left in the gaps must not count.

    mean, covariance = pairwise_moments(blocks)

    np.testing.assert_allclose(mean, table.mean())
    products = [[centred[j] * centred[k] for j in table] for k in table]
    np.testing.assert_allclose(covariance, [[each.mean() for each in row] for row in products])
    assert pair_counts(blocks).tolist() == [[each.count() for each in row] for row in products]


def test_a_pair_never_observed_together_has_no_covariance():
    X, y = linear_table(40, 3, rate=0)
    X[:20, 0] = X[20:, 1] = np.nan

    assert pairwise_moments(blocks_of(X, y))[1][0, 1] == 0


def test_the_shift_is_the_least_that_meets_the_cap():
    impossible = np.array([[1.0, 1, -1], [1, 1, 1], [-1, 1, 1]])
    sound = random_moments(4).covariance

    shifted = cap_condition(impossible)

    assert np.linalg.cond(shifted) == pytest.approx(3000)
    assert np.linalg.eigvalsh(shifted)[0] > 0
    np.testing.assert_allclose(shifted - impossible, (shifted[0, 0] - 1) * np.eye(3))
    np.testing.assert_array_equal(cap_condition(sound), sound)


def test_em_finds_the_posterior_mode_that_a_general_optimiser_finds(monkeypatch):
    monkeypatch.setattr(em, "_TOLERANCE", 1e-14)
    X, y = linear_table(50, 2, rate=0.3)
    table, prior = np.column_stack([X, y]), 2.0
    masks, pattern = np.unique(~np.isnan(table), axis=0, return_inverse=True)
    pattern = pattern.ravel()  # NumPy 2.0.0 gives a column.

    def unpack(point):
        root = np.zeros((3, 3))
        root[np.tril_indices(3)] = point[3:]
        return point[:3], root @ root.T

    def cost(point):
        mean, covariance = unpack(point)
        penalty = np.linalg.slogdet(covariance)[1] + np.linalg.inv(covariance).trace()
        return prior / 2 * penalty - sum(
            multivariate_normal.logpdf(
                table[pattern == g][:, seen], mean[seen], covariance[np.ix_(seen, seen)]
            ).sum()
            for g, seen in enumerate(masks)
        )

    mean, covariance = unpack(minimize(cost, [0, 0, 0, 1, 0, 1, 0, 0, 1]).x)
    moments = em_moments(blocks_of(X, y, at_least=2), prior)

    np.testing.assert_allclose(moments.mean, mean, atol=1e-5)
    np.testing.assert_allclose(moments.covariance, covariance, atol=1e-5)


def test_em_is_unbiased_where_gaps_depend_on_observed_values_and_pairwise_is_not():
    rng = np.random.default_rng(0)
    X = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 4000)
    X[X[:, 0] > 0.3, 1] = np.nan
    blocks = blocks_of(X, rng.normal(size=4000))

    moments = em_moments(blocks, prior=1.0).without_target()

    assert pairwise_moments(blocks)[0][1] < -0.4
    np.testing.assert_allclose(moments.mean, 0, atol=0.07)
    np.testing.assert_allclose(moments.covariance, [[1, 0.8], [0.8, 1]], atol=0.08)


def test_em_is_positive_definite_with_more_terms_than_rows():
    moments = em_moments(blocks_of(*linear_table(8, 30, rate=0.6)), prior=1.0)

    assert np.linalg.eigvalsh(moments.covariance)[0] >= 1 / 9 - 1e-9

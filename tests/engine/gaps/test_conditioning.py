import numpy as np
import pytest

from rigid_engine.errors import EngineError
from rigid_engine.gaps.conditioning import (
    covariance_sum,
    factorise,
    fill,
    gap_log_determinants,
    invert,
    squared_distances,
)
from rigid_engine.gaps.patterns import find_patterns
from rigid_engine.moments.gaussian import Moments
from tests.support.problems import design_of, linear_table, random_moments, schur


@pytest.mark.parametrize(("p", "rate"), [(1, 0.5), (6, 0.4), (40, 0.1), (70, 0.8)])
def test_fills_and_conditional_covariances_match_the_schur_formulas(p, rate):
    moments = random_moments(p)
    X, _ = linear_table(30, p, rate, n_patterns=12)
    X[0], X[1] = np.nan, 1.0
    patterns = find_patterns(np.isnan(X))
    weights = np.random.default_rng(0).random(len(X))
    totals = np.add.reduceat(weights[patterns.rows], patterns.row_starts[:-1])

    factors, filled = factorise(moments.precision, patterns), X.copy()
    fill(filled, moments.precision, patterns, factors, moments.mean)
    total = covariance_sum(totals, patterns, factors)

    expected_rows, expected_total = X.copy(), np.zeros((p, p))
    for row, weight in zip(expected_rows, weights, strict=True):
        gaps = np.isnan(row)
        row[gaps], covariance = schur(moments, row)
        expected_total[np.ix_(gaps, gaps)] += weight * covariance
    np.testing.assert_allclose(filled, expected_rows, atol=1e-10)
    np.testing.assert_allclose(total, expected_total, atol=1e-10)
    np.testing.assert_array_equal(filled[~np.isnan(X)], X[~np.isnan(X)])


# Rows are filled eight at a time and gaps six at a time, so these overhang in every way.
@pytest.mark.parametrize("n_gaps", [*range(2, 9), 13, 30])
def test_any_number_of_rows_that_share_a_pattern_get_the_schur_fills(n_gaps):
    moments, rng = random_moments(30), np.random.default_rng(n_gaps)
    for n_rows in [*range(2, 12), 19]:
        X = rng.normal(size=(2 * n_rows, 30))
        X[::2, rng.permutation(30)[:n_gaps]] = np.nan
        patterns, filled, expected = find_patterns(np.isnan(X)), X.copy(), X.copy()

        factors = factorise(moments.precision, patterns)
        fill(filled, moments.precision, patterns, factors, moments.mean)

        for row in expected[::2]:
            row[np.isnan(row)] = schur(moments, row)[0]
        np.testing.assert_allclose(filled, expected, atol=1e-10)


def test_the_observed_cells_volume_and_distance_follow_from_the_factor():
    covariance = random_moments(6).covariance
    precision, log_determinant = invert(covariance)
    X = np.array([[0.5, np.nan, -1.0, np.nan, np.nan, 2.0]])
    seen, patterns = [0, 2, 5], find_patterns(np.isnan(X))
    observed = covariance[np.ix_(seen, seen)]

    factors = factorise(precision, patterns)
    fill(X, precision, patterns, factors)

    volume = log_determinant - gap_log_determinants(patterns, factors)[0]
    assert volume == pytest.approx(np.linalg.slogdet(observed)[1])
    distance = X[0, seen] @ np.linalg.solve(observed, X[0, seen])
    assert squared_distances(X, precision)[0] == pytest.approx(distance)


def test_a_nearly_singular_covariance_still_fills_accurately():
    moments = Moments(np.zeros(3), np.ones((3, 3)) + 1e-9 * np.eye(3))
    X = np.array([[2.0, np.nan, np.nan]])
    patterns = find_patterns(np.isnan(X))

    fill(X, moments.precision, patterns, factorise(moments.precision, patterns), moments.mean)

    np.testing.assert_allclose(X, 2.0, atol=1e-5)


def test_training_fills_do_not_depend_on_the_target():
    X, y = linear_table(40, 5)

    first, second = (design_of(X, target, random_moments(5)) for target in (y, -3 * y))

    np.testing.assert_array_equal(first.blocks[0].values[:, :-1], second.blocks[0].values[:, :-1])


def test_inverting_gives_the_precision_and_log_determinant_or_a_clear_error():
    covariance = random_moments(5).covariance

    precision, log_determinant = invert(covariance)

    np.testing.assert_allclose(precision @ covariance, np.eye(5), atol=1e-12)
    assert log_determinant == pytest.approx(np.linalg.slogdet(covariance)[1])
    with pytest.raises(EngineError, match="not positive definite"):
        invert(-covariance)

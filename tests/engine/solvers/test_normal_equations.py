import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge

from rigid_engine.preparation.sums import RowSums
from rigid_engine.solvers.normal_equations import minimum_norm_solver, ridge_path
from rigid_engine.tridiagonal import Tridiagonal
from tests.support.problems import linear_table, random_moments


@pytest.mark.parametrize(("n", "p"), [(30, 1), (30, 2), (200, 70), (20, 70)])
@pytest.mark.parametrize("alphas", [[0.3], [1e-4, 0.1, 50.0]])
def test_the_ridge_path_is_scikit_learns(n, p, alphas):
    X, y = linear_table(n, p, rate=0)

    path = ridge_path(RowSums.of(np.column_stack([X, y])), np.array(alphas))

    for alpha, coefficients, intercept in zip(alphas, *path, strict=True):
        expected = Ridge(alpha=n * alpha).fit(X, y)
        assert_allclose(coefficients, expected.coef_, atol=1e-9)
        assert intercept == pytest.approx(expected.intercept_)


def test_with_no_penalty_collinear_terms_get_about_the_shortest_solution():
    X, y = linear_table(60, 5, rate=0)
    X = np.column_stack([X, X[:, 0] - X[:, 1], np.zeros(60)])

    (coefficients,), _ = ridge_path(RowSums.of(np.column_stack([X, y])), np.zeros(1))

    shortest = np.linalg.pinv(X - X.mean(axis=0), rcond=1e-10) @ y
    assert_allclose(coefficients, shortest, atol=2e-3)
    assert_allclose(X @ coefficients, X @ shortest, atol=1e-9)


@pytest.mark.parametrize("ridge", [0.0, 1e-30, 0.5])
def test_a_singular_system_gets_its_shortest_solution_whatever_its_ridge(ridge):
    root = np.random.default_rng(0).normal(size=(6, 4))
    matrix, aim = root @ root.T + ridge * np.eye(6), root @ np.ones(4)

    solved = minimum_norm_solver(matrix, ridge, np.full(6, 0.5))(aim)

    assert_allclose(solved, np.linalg.pinv(matrix, rcond=1e-10) @ aim, atol=1e-9)


@pytest.mark.parametrize("size", [1, 2, 60])
def test_the_extreme_eigenvalues_of_an_indefinite_matrix_are_numpys(size):
    matrix = random_moments(size).covariance - 0.7 * np.eye(size)

    assert_allclose(Tridiagonal.of(matrix).extremes(), np.linalg.eigvalsh(matrix)[[0, -1]])

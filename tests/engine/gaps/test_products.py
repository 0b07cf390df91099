import numpy as np
import pytest
from numpy.testing import assert_allclose

from rigid_engine.gaps.products import add_rows, multiply_rows, quadratic_form
from tests.support.problems import random_moments


@pytest.mark.parametrize("width", [1, 7, 37])
def test_products_of_any_number_of_rows_are_numpys_and_write_nothing_else(width):
    rng = np.random.default_rng(0)
    for n_rows in range(10):
        rows, vector = rng.normal(size=(n_rows, width)), rng.normal(size=width)
        multiples, products, total = rng.normal(size=10), np.ones(n_rows + 1), np.ones(width + 1)

        multiply_rows(rows, vector, products)
        add_rows(rows, multiples, total)

        assert_allclose(products, np.append(rows @ vector, 1.0))
        assert_allclose(total, np.append(1 + multiples[:n_rows] @ rows, 1.0))


def test_a_quadratic_form_of_any_size_is_numpys():
    for size in [*range(1, 10), 41]:
        moments, scratch = random_moments(size), np.full(size + 1, 7.0)
        expected = moments.mean @ moments.covariance @ moments.mean

        assert quadratic_form(moments.covariance, moments.mean, scratch) == pytest.approx(expected)
        assert scratch[-1] == 7.0

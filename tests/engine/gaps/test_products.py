import numpy as np
import pytest
from numpy.testing import assert_allclose

from rigid_engine.gaps.products import add_rows, quadratic_form
from tests.support.problems import random_moments


@pytest.mark.parametrize("width", [1, 7, 37])
def test_a_sum_of_any_number_of_rows_is_numpys_and_writes_nothing_else(width):
    rng = np.random.default_rng(0)
    for n_rows in range(10):
        rows, multiples = rng.normal(size=(n_rows, width)), rng.normal(size=10)
        total = np.ones(width + 1)

        add_rows(rows, multiples, total)

        assert_allclose(total, np.append(1 + multiples[:n_rows] @ rows, 1.0))


def test_a_quadratic_form_of_any_size_is_numpys():
    for size in [*range(1, 10), 41]:
        moments = random_moments(size)
        expected = moments.mean @ moments.covariance @ moments.mean

        assert quadratic_form(moments.covariance, moments.mean) == pytest.approx(expected)

import numpy as np
import pytest
from scipy.optimize import isotonic_regression

from rigid_engine.intervals.isotonic import rising


@pytest.mark.parametrize("length", [1, 2, 10])
def test_every_line_is_scipys_isotonic_regression(length):
    rng = np.random.default_rng(length)
    values, weights = rng.normal(size=(length, 30)), rng.uniform(0.1, 5, length)

    risen = rising(values, weights[:, None])

    expected = [isotonic_regression(line, weights=weights).x for line in values.T]
    np.testing.assert_allclose(risen.T, expected, atol=1e-12)

from functools import reduce
from operator import add

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from rigid_engine.preparation.training import numbered_layout, take_census
from rigid_engine.rows import Rows
from tests.support.problems import linear_table


def census_of(rows):
    return take_census(rows, numbered_layout(rows.X.shape[1]), np.isnan(rows.X))


def test_the_censuses_of_a_tables_parts_add_up_to_the_weighted_statistics_of_the_whole():
    X, y = linear_table(90, 6)
    X[:, 1] = 1e12 + X[:, 1]
    X[:, 2] = np.repeat([0.3, 0.1 + 0.2, 0.3], 30)  # Constant, despite rounding.
    X[:, 3] = np.repeat([1.0, 2.0, np.nan], 30)  # Constant only within each part.
    X[:, 4], y[:4] = np.nan, np.nan
    rows = Rows(X, y, np.random.default_rng(0).lognormal(size=90))
    parts = np.split(np.arange(90), [0, 4, 30, 60])

    total = reduce(add, (census_of(rows.take(part)) for part in parts))

    assert (total.n_rows, total.n_usable, total.n_without_target) == (90, 86, 4)
    assert_array_equal(total.terms.count, np.isfinite(X[4:]).sum(axis=0))
    assert_array_equal(total.terms.scale[[2, 4]], 0)
    for j in (0, 1, 3, 5):
        seen = np.isfinite(X[:, j] + y)
        variance = np.cov(X[seen, j], aweights=rows.weights[seen], ddof=0)
        assert_allclose(total.terms.mean[j], np.average(X[seen, j], weights=rows.weights[seen]))
        assert_allclose(total.terms.scale[j] ** 2, variance, rtol=1e-4)

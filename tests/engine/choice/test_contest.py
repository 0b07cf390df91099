import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from rigid_engine.choice.contest import cautious_blend


def errors_of_two_members(n_rows):
    """The first errs half as much as the second, and independently."""
    return np.random.default_rng(0).normal(size=(n_rows, 2)) * [1.0, 2.0]


def test_with_many_tame_rows_the_weights_are_those_of_least_squares():
    errors = errors_of_two_members(20_000)

    best = minimize_scalar(lambda w: np.mean((errors @ [w, 1 - w]) ** 2)).x

    assert cautious_blend(errors) == pytest.approx([best, 1 - best], abs=0.005)


def test_one_wild_row_of_a_small_table_does_not_overturn_the_weights():
    errors = errors_of_two_members(200)
    errors[0] = [40.0, 0.0]

    best = minimize_scalar(lambda w: np.mean((errors @ [w, 1 - w]) ** 2)).x

    assert best < 0.4 < 0.6 < cautious_blend(errors)[0]


def test_members_that_never_err_share_the_weight():
    assert cautious_blend(np.zeros((30, 2))) == pytest.approx([0.5, 0.5])

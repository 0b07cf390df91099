import numpy as np
import pytest

from rigid_engine.fitting import fit
from rigid_engine.layout import Layout
from rigid_engine.settings import FitSettings
from tests.support.dependence import random_walks

DAYS = np.arange(300.0)
LAYOUT = Layout.numeric(["day", *"abcd"])


def warnings_of(X, y, order=DAYS, model="linear"):
    settings = FitSettings(model=model)
    report = fit(np.column_stack([DAYS, X]), y, settings, layout=LAYOUT, order=order).report
    return [warning for warning in report.warnings if warning.code == "errors_wander"]


@pytest.mark.parametrize(("seed", "model"), [(0, "linear"), (1, "linear"), (2, "additive")])
def test_a_random_walk_is_warned_of_with_the_column_that_carries_its_trend(seed, model):
    (warning,) = warnings_of(*random_walks(300, seed), model=model)

    assert warning.columns == ["day"]
    assert "last known value" in warning.message


def test_the_remedy_ends_the_warning():
    X, y = random_walks(301)

    assert not warnings_of(np.column_stack([X[1:, :3], y[:-1]]), y[1:])


@pytest.mark.parametrize("noise", [0.0, 1.0])
def test_a_true_trend_among_wandering_features_raises_no_alarm(noise):
    X, _ = random_walks(300)
    y = 0.1 * DAYS + X.sum(axis=1) + noise * np.random.default_rng(1).normal(size=300)

    assert not warnings_of(X, y)


def test_time_is_read_from_the_order_and_not_from_the_rows_places():
    X, y = random_walks(300)
    shuffled = np.random.default_rng(0).permutation(300)

    (warning,) = warnings_of(X[shuffled], y[shuffled], order=shuffled)

    assert warning.columns == []

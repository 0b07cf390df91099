"""How far a held-out target can move its own prediction, which docs/validation.md states."""

import numpy as np
import pytest

from rigid_engine.fitting import fit
from rigid_engine.settings import FitSettings
from rigid_engine.validation import errors
from tests.support.problems import linear_table

SHIFT = 5.0
MOST_SHARE = 0.01


@pytest.fixture(autouse=True)
def every_pair(monkeypatch):
    monkeypatch.setattr(errors, "MAX_PAIRS", 10_000)


def leak(X, y, row, components=1, **roles):
    """The share of a change in the row's target that reaches its held-out prediction."""
    settings = FitSettings(gamma=0.0, alpha=0.01, covariance="em", components=components, cv=3)

    def prediction(target):
        pairs = fit(X, target, settings, **roles).report.validation.sample
        return next(pair.predicted for pair in pairs if pair.actual == target[row])

    return abs(prediction(y + SHIFT * (np.arange(len(y)) == row)) - prediction(y)) / SHIFT


@pytest.mark.parametrize("row", range(4))
def test_a_column_seen_a_dozen_times_carries_no_target_into_its_fold(row):
    X, y = linear_table(600, 4, rate=0)
    X[12:, 0] = np.nan

    assert leak(X, y, row) < MOST_SHARE / 4


@pytest.mark.parametrize("rate", [0.1, 0.5])
def test_moments_that_are_only_just_shared_carry_less_than_the_stated_share(rate):
    X, y = linear_table(int(440 / (1 - rate)), 4, rate)

    assert max(leak(X, y, row) for row in range(6)) < MOST_SHARE


@pytest.mark.parametrize(
    "options",
    [{"groups": np.arange(200) // 4}, {"order": np.arange(200)}, {"components": 2}],
    ids=["grouped", "ordered", "mixture"],
)
def test_other_schemes_and_mixtures_carry_less_than_the_stated_share(options):
    assert leak(*linear_table(200, 4), 199, **options) < MOST_SHARE

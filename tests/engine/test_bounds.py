import numpy as np
import pytest
from numpy.testing import assert_allclose

from rigid_engine.bounds import natural_limits
from rigid_engine.export import from_export, to_export
from rigid_engine.fitting import fit
from rigid_engine.predictor import Predictor
from rigid_engine.settings import FitSettings

SPREAD = np.linspace(0.1, 0.9, 100)
BOUNDED = [FitSettings(bounds=True), FitSettings(model="additive", cv=2)]


@pytest.mark.parametrize(
    ("y", "limits"),
    [
        (SPREAD - 0.5, (-np.inf, np.inf)),
        (100 * SPREAD, (0, np.inf)),
        (-SPREAD, (-np.inf, 0)),
        (SPREAD, (0, 1)),
        (np.minimum(20 * SPREAD, 10), (0, 10)),
    ],
)
def test_natural_limits(y, limits):
    assert natural_limits(y) == limits


def prices(n, seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 2))
    return X, np.exp(X @ [1.0, -0.7] + 0.2 * rng.normal(size=n))


@pytest.mark.parametrize("settings", BOUNDED)
def test_no_price_or_end_of_an_interval_is_negative(settings):
    document = to_export(fit(*prices(300, 0), settings).model)
    assert document["format_version"] == 2
    prediction = Predictor(from_export(document)).predict(prices(500, 1)[0], 0.9, explain=True)
    assert prediction.lower.min() >= 0
    assert (prediction.lower <= prediction.value).all()
    assert not prediction.impossible.any()
    why = prediction.explanation
    assert_allclose(why.baseline + why.contributions.sum(axis=1), prediction.value, atol=1e-9)


def test_without_bounds_a_negative_price_stands_and_is_flagged():
    found = fit(*prices(300, 0))
    assert to_export(found.model)["format_version"] == 1
    prediction = Predictor(found.model).predict(prices(500, 1)[0])
    assert prediction.impossible.any()
    assert (prediction.impossible == (prediction.value < 0)).all()
    assert any("bounds" in warning.message for warning in found.report.warnings)


@pytest.mark.parametrize("settings", BOUNDED)
def test_a_yes_or_no_stays_within_zero_and_one(settings):
    X = np.random.default_rng(0).normal(size=(200, 1))
    prediction = Predictor(fit(X, 1.0 * (X[:, 0] > 0), settings).model).predict(3 * X, 0.9)
    assert (prediction.lower.min(), prediction.upper.max()) == (0, 1)


@pytest.mark.parametrize("settings", [FitSettings(), *BOUNDED])
def test_fills_stay_in_the_seen_range_or_are_flagged(settings):
    rng = np.random.default_rng(0)
    humidity = rng.uniform(5, 95, 200)
    rain, cloud = np.maximum(humidity - 60, 0), np.minimum(1.5 * humidity, 100)
    X = np.column_stack([humidity, rain, cloud, humidity > 60])
    predictor = Predictor(fit(X, rain + rng.normal(size=200), settings).model)
    prediction = predictor.predict([[level, np.nan, np.nan, np.nan] for level in (6, 94)])
    within = (X.min(axis=0) <= prediction.filled) & (prediction.filled <= X.max(axis=0))
    assert within.all(axis=1).tolist() == [settings.is_bounded] * 2
    assert prediction.impossible.tolist() == [not settings.is_bounded] * 2

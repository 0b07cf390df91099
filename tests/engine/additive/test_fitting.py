import numpy as np
import pytest

from rigid_engine.errors import EngineError
from rigid_engine.fitting import fit
from rigid_engine.layout import Column, Layout
from rigid_engine.predictor import Predictor
from rigid_engine.settings import FitSettings
from tests.support.kinds import rmse

ADDITIVE = FitSettings(model="additive", cv=3)
RICHER = pytest.mark.parametrize("settings", [ADDITIVE, FitSettings(model="auto", cv=2)])
RENTS = Layout([Column("size"), Column("parking", ("carport", "garage"))])
DAY = 86_400


def rents(n, seed):
    """A blank says that there is no parking, which lowers the rent."""
    rng = np.random.default_rng(seed)
    size, parking = rng.normal(size=n), rng.integers(3, size=n)
    y = 20 + 3 * size + np.array([10.0, 12.0, 0.0])[parking] + rng.normal(size=n)
    return RENTS.expand(np.column_stack([size, np.where(parking == 2, np.nan, parking)])), y


def shops(n_levels, n, seed, n_own=3):
    """Most of the shops share the pool's term."""
    names = tuple(map(str, range(n_levels)))
    layout = Layout([Column("shop", (*names[:n_own], "pool"), names[n_own:])])
    effects = 3 * np.random.default_rng(0).normal(size=n_levels)
    rng = np.random.default_rng(seed)
    codes = rng.integers(n_levels, size=(n, 1))
    y = effects[codes[:, 0]] + rng.normal(size=n)
    return layout, layout.expand(codes.astype(float)), y, codes.astype(float)


@RICHER
def test_a_blank_that_means_none_is_learned_and_its_intervals_hold(settings):
    model = fit(*rents(300, 0), settings, layout=RENTS).model
    X, y = rents(900, 1)
    assert rmse(model, X, y) < 1.1
    blank = np.isnan(X[:, 1])
    prediction = Predictor(model).predict(X[blank], 0.9)
    assert np.mean((prediction.lower <= y[blank]) & (y[blank] <= prediction.upper)) > 0.82


def test_a_flag_is_discounted_in_a_row_whose_inputs_are_failing():
    X, y = rents(300, 0)
    model = fit(X, y, ADDITIVE, layout=RENTS).model
    no_parking, nothing = Predictor(model).predict([[0, np.nan, np.nan], [np.nan] * 3]).value
    assert no_parking == pytest.approx(20, abs=0.5)
    assert nothing == pytest.approx(y.mean(), abs=0.5)


@RICHER
def test_pooled_levels_are_told_apart(settings):
    layout, X, y, codes = shops(150, 1500, seed=1)
    model = fit(X, y, settings, layout=layout, codes=codes).model
    _, X, y, codes = shops(150, 1000, seed=2)
    assert rmse(model, X, y, codes) < 1.12
    with pytest.raises(EngineError, match="pooled levels of 'shop'"):
        Predictor(model).predict(X)


def test_ten_thousand_levels_are_shrunk_nearly_as_theory_would():
    layout, X, y, codes = shops(10_000, 30_000, seed=1)
    model = fit(X, y, ADDITIVE, layout=layout, codes=codes).model
    counts = np.bincount(codes[:, 0].astype(int), minlength=10_000)
    best = np.sqrt(1 + np.mean(1 / (counts + 1 / 9)))
    _, X, y, codes = shops(10_000, 5000, seed=2)
    assert rmse(model, X, y, codes) < 1.04 * best


def test_the_hour_and_the_weekday_of_a_date_carry_into_the_future():
    rng = np.random.default_rng(0)
    seconds = 1.7e9 + np.sort(rng.uniform(0, 100 * DAY, (1500, 1)), axis=0)
    hour, weekday = seconds[:, 0] // 3600 % 24, seconds[:, 0] // DAY % 7
    truth = 2 * np.sin(2 * np.pi * hour / 24) + 3 * np.isin(weekday, (2, 3))
    y, layout = truth + 0.5 * rng.normal(size=1500), Layout([Column("when", is_datetime=True)])
    model = fit(seconds[:1200], y[:1200], ADDITIVE, layout=layout).model
    assert rmse(model, seconds[1200:], truth[1200:]) < 0.2


def test_the_robust_loss_is_certified_without_validation():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 2))
    y = np.abs(X[:, 0]) + X[:, 1]
    gapped = np.where(rng.random(X.shape) < 0.2, np.nan, X)
    found = fit(gapped, y, FitSettings(model="additive", cv=0, gamma=0.1))
    assert found.report.solver.iterations > 1
    assert found.report.solver.duality_gap <= 1e-6
    assert rmse(found.model, X, y) < 0.25
    capped = fit(gapped, y, FitSettings(model="additive", cv=0, gamma=0.1, max_iter=1)).report
    assert any(w.code == "not_converged" and "additive" in w.message for w in capped.warnings)


def test_a_rare_gap_still_tells_of_the_target():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(2000, 3))
    X[::50, 2] = np.nan
    truth = X[:, 0] + 5 * np.isnan(X[:, 2])
    model = fit(X[:1000], truth[:1000] + rng.normal(size=1000), ADDITIVE).model
    assert rmse(model, X[1000::50], truth[1000::50]) < 0.7

"""What is chosen, and what the choice may and may not depend on."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rigid_engine.errors import EngineError
from rigid_engine.fitting import fit
from rigid_engine.layout import Column, Layout
from rigid_engine.predictor import Predictor
from rigid_engine.settings import FitSettings
from tests.support.kinds import LAYOUT, rmse, rows

AUTO, BOOSTED = FitSettings(model="auto", cv=2), FitSettings(model="boosted", cv=2)


def test_auto_stays_linear_on_linear_data():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 3))
    assert fit(X, X @ [1.0, -2.0, 0.5] + rng.normal(size=400), AUTO).model.kind == "linear"


def test_a_slip_in_a_feature_or_the_target_does_not_ruin_auto():
    rng = np.random.default_rng(0)
    X = rng.normal(75, 10, (100, 1))
    y = 2 * X[:, 0] + rng.normal(size=100)
    fresh = np.linspace(60, 90, 7)[:, None]
    for table, target in ((X * _slip(100)[:, None], y), (X, y * _slip(100))):
        assert rmse(fit(table, target).model, fresh, 2 * fresh[:, 0]) > 10
        assert rmse(fit(table, target, AUTO).model, fresh, 2 * fresh[:, 0]) < 1.5


def _slip(n):
    return np.where(np.arange(n) == 17, 100.0, 1.0)


def test_a_multiplying_count_is_left_to_the_logarithm_or_the_tweedie_loss():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1600, 3)).clip(-2, 2)
    mean = np.exp(X @ [1.0, 0.7, -0.5] - 0.5)
    model = fit(X[:800], rng.poisson(mean[:800]).astype(float), BOOSTED).model
    assert "logarithm" in [booster.aim for booster in model.ensemble.boosters]
    assert model.ensemble.additive.logarithm is not None
    assert rmse(model, X[800:], mean[800:]) < 0.3 * mean.std()
    prediction = Predictor(model).predict(np.where(X[800:] > 1, np.nan, X[800:]), explain=True)
    why = prediction.explanation
    assert_allclose(why.baseline + why.contributions.sum(axis=1), prediction.value, atol=1e-9)


def test_no_held_out_target_reaches_its_own_prediction_through_levels_or_stacking():
    """Each level has about two rows and no effect, so any leak would look like skill."""
    rng = np.random.default_rng(0)
    layout = Layout([Column("x"), Column("id", ("a", "pool"), tuple(map(str, range(200))))])
    codes = np.column_stack([rng.normal(size=400), rng.integers(201, size=400)])
    y = rng.normal(size=400)
    report = fit(layout.expand(codes), y, BOOSTED, layout=layout, codes=codes).report
    assert max(each.r2 for each in report.candidates) < 0.02


def test_moving_a_held_out_target_barely_moves_its_prediction():
    X, y = rows(240, seed=2)
    splits = [(np.arange(160), np.arange(160, 240))]

    def prediction(target):
        sample = fit(X, target, BOOSTED, layout=LAYOUT, splits=splits).report.validation.sample
        assert [pair.actual for pair in sample] == target[160:].tolist()
        return sample[0].predicted

    moved = y + 3.0 * (np.arange(240) == 160)
    assert abs(prediction(moved) - prediction(y)) < 0.05 * 3.0


def test_weights_decide_which_rows_the_curves_and_trees_follow():
    rng = np.random.default_rng(0)
    X, heavy = rng.uniform(-2, 2, (400, 1)), np.arange(400) % 2 == 0
    y = np.where(heavy, 1.0, -1.0) * X[:, 0] ** 2 + 0.1 * rng.normal(size=400)
    model = fit(X, y, BOOSTED, weights=np.where(heavy, 1.0, 0.01)).model
    assert rmse(model, X, X[:, 0] ** 2) < 0.25


def test_progress_only_rises_and_can_cancel_the_trees():
    seen = []

    def cancel(progress):
        seen.append(progress)
        if progress.stage == "growing trees" and progress.fraction > seen[-2].fraction:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fit(*rows(200, seed=0), BOOSTED, layout=LAYOUT, progress=cancel)
    assert "fitting curves" in [each.stage for each in seen]
    assert [each.fraction for each in seen] == sorted(each.fraction for each in seen)


def test_too_few_rows_leave_auto_linear_and_are_refused_by_name_for_trees():
    X, y = rows(8, seed=0)
    assert fit(X, y, AUTO, layout=LAYOUT).model.kind == "linear"
    with pytest.raises(EngineError, match="at least 10 rows"):
        fit(X, y, BOOSTED, layout=LAYOUT)


def test_units_constant_and_empty_columns_make_no_difference():
    X, y = rows(150, seed=3)
    X = X[:, :3]
    settings = FitSettings(model="additive", cv=2, bounds=False)
    plain = Predictor(fit(X, y, settings).model).predict(X).value
    odd = np.column_stack([X * [1e-12, 1e9, 1.0] + [0, 0, 1e6], [7.31] * 150, [np.nan] * 150])
    scaled = Predictor(fit(odd, 1e8 * y, settings).model).predict(odd).value
    assert_allclose(scaled / 1e8, plain, rtol=1e-6)


def test_the_smallest_table_that_trees_accept_gives_finite_answers():
    X, y = rows(20, seed=0)
    prediction = Predictor(fit(X, y, BOOSTED, layout=LAYOUT).model).predict(X, 0.8, explain=True)
    assert np.isfinite([prediction.value, prediction.lower, prediction.upper]).all()

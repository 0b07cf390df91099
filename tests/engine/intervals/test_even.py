import numpy as np
import pytest

from rigid_engine.fitting import fit
from rigid_engine.intervals import calibrate
from rigid_engine.layout import Column, Layout
from rigid_engine.model import Fold
from rigid_engine.predictor import Predictor
from tests.support.gaussians import SHAPES, blank, calibrated, draw, random_model


def coverage(model, X, y, level):
    prediction = Predictor(model).predict(X, level)
    return np.mean((prediction.lower <= y) & (y <= prediction.upper))


def widths(model, X, level):
    prediction = Predictor(model).predict(X, level)
    return prediction.upper - prediction.lower


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("level", "slack"), [(0.5, 0.06), (0.9, 0.025), (0.99, 0.008)])
def test_coverage_holds_at_any_level_and_share_of_gaps(shape, level, slack):
    model = calibrated(random_model(SHAPES[shape]), n_rows=3000)
    X, y = draw(model, 4000)
    for rate in (0.0, 0.3, 0.6, 0.9):
        assert coverage(model, blank(X, rate), y, level) == pytest.approx(level, abs=slack)


def test_coverage_needs_neither_gaussian_data_nor_gaps_in_training():
    rng = np.random.default_rng(0)
    X = rng.exponential(size=(7000, 6)) @ rng.uniform(size=(6, 6))
    y = X @ rng.normal(size=6) + 0.3 * rng.standard_t(2.5, size=len(X))
    model = fit(X[:3000], y[:3000]).model
    for rate in (0.0, 0.3, 0.6, 0.9):
        assert 0.87 <= coverage(model, blank(X[3000:], rate), y[3000:], 0.9) <= 0.94


def test_a_single_models_interval_widens_with_every_gap_and_with_the_level():
    model = calibrated(random_model())
    X = np.where(np.tri(6, 5, -1, dtype=bool), np.nan, draw(model, 1)[0])
    table = np.array([widths(model, X, level) for level in (0.1, 0.5, 0.837, 0.9, 0.99)])
    assert (np.diff(table, axis=0) > 0).all()
    assert (np.diff(table, axis=1) > 0).all()


def test_too_few_rows_for_a_level_is_said_plainly():
    model = calibrated(random_model(), n_rows=19)
    X = draw(model, 1)[0]
    assert Predictor(model).predict(X, 0.95).lower is not None
    assert model.calibration.shortfall(0.95) is None
    assert Predictor(model).predict(X, 0.96).lower is None
    assert "19 rows, which support levels up to 0.95." in model.calibration.shortfall(0.96)


def test_a_model_without_validation_has_no_interval():
    model = random_model()
    assert Predictor(model).predict(draw(model, 1)[0], 0.01).upper is None
    assert "cv" in model.calibration.shortfall(0.01)


def test_gaps_are_put_in_by_whole_column():
    """A lone missing level follows from the others, so only a missing category costs anything."""
    layout = Layout([Column("kind", tuple("abcdefgh"))])
    rng = np.random.default_rng(0)
    codes = rng.integers(8, size=(4000, 1)).astype(float)
    X, y = layout.expand(codes), np.exp(codes[:, 0] / 2) + rng.normal(size=4000)
    model = fit(X[:2000], y[:2000], layout=layout).model
    assert len(model.calibration.variances) == 2
    assert coverage(model, X[2000:], y[2000:], 0.8) == pytest.approx(0.8, abs=0.04)
    assert coverage(model, X[2000:] * np.nan, y[2000:], 0.8) >= 0.74


def test_errors_of_exactly_zero_give_finite_intervals():
    model = random_model()
    X = np.tile(model.mean, (50, 1))
    model = calibrate(model, [Fold(model, np.arange(50))], X, Predictor(model).predict(X).value, 0)
    assert widths(model, blank(X, 0.5), 0.9) == pytest.approx(0.0)

"""Each way in which data misleads gets a warning that names it, and ordinary data gets none."""

import numpy as np
import pandas as pd
import pytest

from rigid_engine import RigidRegressor
from rigid_engine.bounds import Bounds
from rigid_engine.checks.wild import wild_cells, wild_values
from rigid_engine.preparation.training import prepare
from rigid_engine.rows import Rows
from tests.support.gaussians import blank

ALARMS = {"wild_value", "restates_target", "informative_gaps"}


def patients(n_rows=200, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"mass": rng.normal(75, 8, n_rows), "age": rng.uniform(20, 80, n_rows)})
    return frame, (2 * frame.mass + 0.3 * frame.age + rng.normal(0, 4, n_rows)).to_numpy().copy()


def warnings_of(X, y, sample_weight=None, **settings):
    fitted = RigidRegressor(**{"gamma": 0, "cv": 3} | settings).fit(X, y, sample_weight)
    return {warning.code: warning for warning in fitted.report_.warnings}


@pytest.mark.parametrize("settings", [{}, {"cv": 0}, {"components": 2}, {"model": "additive"}])
def test_a_wild_feature_is_named_with_its_row_whatever_the_model(settings):
    X, y = patients()
    X.loc[16, "mass"], y[3] = 7350, np.nan
    found = warnings_of(X, y, **settings)
    assert next(iter(found)) == "wild_value"
    assert (found["wild_value"].columns, found["wild_value"].severity) == (["mass"], "high")
    assert "'mass' has 7,350 in row 17 " in found["wild_value"].message


def test_wild_targets_do_not_hide_each_other():
    X, y = patients()
    y[[4, 90]] = -9000, 8000
    message = warnings_of(X, y)["wild_value"].message
    assert "The target has -9,000 in row 5, 8,000 in row 91 " in message


def test_a_wild_date_is_shown_as_a_date():
    X, y = patients()
    X["seen"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(X.age.round(), unit="D")
    X.loc[0, "seen"] = pd.Timestamp("1924-02-03")
    assert "'seen' has 1924-02-03 in row 1 " in warnings_of(X, y)["wild_value"].message


def test_a_sample_gives_no_row_number_since_it_would_be_the_wrong_one():
    X, y = patients()
    y[4] = 9000
    data = prepare(Rows.of(X, y))
    bounds = Bounds.within(data.census.terms.low, data.census.terms.high, y, enforced=False)
    [warning] = wild_values(data, bounds, is_sample=True)
    assert "The target has 9,000 (in a sample of the rows)" in warning.message


def test_a_wild_value_with_no_weight_is_no_concern():
    X, y = patients()
    X.loc[0, "mass"] = 7350
    assert "wild_value" not in warnings_of(X, y, sample_weight=np.arange(200) > 0)


@pytest.mark.parametrize("n_rows", [30, 300, 3000])
@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, n: rng.lognormal(0, 1.5, n),
        lambda rng, n: rng.pareto(1.2, n),
        lambda rng, n: rng.standard_t(2, n),
        lambda rng, n: rng.negative_binomial(0.3, 0.05, n),
        lambda rng, n: rng.lognormal(5, 1, n) * (rng.random(n) < 0.1),
        lambda rng, n: rng.random(n) < 0.02,
    ],
)
def test_skewed_and_sparse_columns_are_seldom_called_wild(draw, n_rows):
    rng = np.random.default_rng(0)
    assert sum(len(wild_cells(draw(rng, n_rows).astype(float))) > 0 for _ in range(200)) <= 3


@pytest.mark.parametrize(
    "restate",
    [
        lambda y: y,
        lambda y: (-y / 3).round(1),
        lambda y: np.exp(y / 10),
        lambda y: np.where(np.arange(len(y)) % 3, y, np.nan),
        lambda y: y // 20,
        lambda y: pd.qcut(y, 4, labels=list("wxyz")).astype(str),
    ],
    ids=["copy", "other units", "curved", "with gaps", "numbered bands", "named bands"],
)
def test_a_feature_that_restates_the_target_is_named(restate):
    X, y = patients()
    warning = warnings_of(X.assign(billed=restate(y)), y)["restates_target"]
    assert warning.columns == ["billed"]
    assert "exclude" in warning.message


def test_the_parts_of_a_total_are_named():
    X, y = patients()
    X["paid"] = np.random.default_rng(1).normal(80, 20, len(y))
    warning = warnings_of(X.assign(owed=y - X.paid), y)["restates_target"]
    assert sorted(warning.columns) == ["owed", "paid"]


def test_a_strong_predictor_and_well_separated_kinds_restate_nothing():
    rng = np.random.default_rng(0)
    kind = rng.integers(3, size=300)
    y = 10 * kind + rng.normal(size=300)
    X = pd.DataFrame({"kind": np.array(list("abc"))[kind], "gauge": y + 0.4 * rng.normal(size=300)})
    assert "restates_target" not in warnings_of(X, y)


def flats(seed=0):
    """A blank means that there is no parking, which lowers the rent by 10."""
    rng = np.random.default_rng(seed)
    parking = rng.choice(np.array(["garage", "street", None]), 300)
    X = pd.DataFrame({"area": blank(rng.normal(size=300), 0.2), "parking": parking})
    return X, 30 + X.area.fillna(0) - 10 * X.parking.isna() + rng.normal(size=300)


def test_an_informative_gap_is_named_with_its_size_and_the_model_that_uses_it():
    warning = warnings_of(*flats())["informative_gaps"]
    assert warning.columns == ["parking"]
    size, direction = warning.message.split("predictions are ")[1].split(" ")[0:3:2]
    assert (float(size), direction) == (pytest.approx(10, abs=0.5), "high")
    assert 'model="auto"' in warning.message


def test_a_model_that_uses_the_gap_gets_no_warning():
    assert "informative_gaps" not in warnings_of(*flats(), model="additive")


@pytest.mark.parametrize("seed", range(4))
def test_skewed_data_with_random_gaps_raises_no_alarm(seed):
    rng = np.random.default_rng(seed)
    X = rng.lognormal(size=(400, 12))
    y = np.exp(np.log(X[:, :3]).sum(axis=1) / 2 + 0.3 * rng.normal(size=400))
    assert not ALARMS & warnings_of(blank(X, 0.2, seed), y).keys()


def test_impossible_predictions_and_fills_name_bounds_and_end_with_them():
    rng = np.random.default_rng(0)
    humidity = rng.uniform(0, 100, 400)
    rain = np.maximum(humidity - 60 + rng.normal(0, 5, 400), 0)
    X = pd.DataFrame({"humidity": humidity, "rain": blank(rain, 0.3)})
    y = np.exp(humidity / 20 + 0.1 * rng.normal(size=400))
    found = warnings_of(X, y)
    assert "below 0" in found["impossible_predictions"].message
    assert found["impossible_fills"].columns == ["rain"]
    codes = {"impossible_predictions", "impossible_fills"}
    assert all("bounds=true" in found[code].message for code in codes)
    assert not codes & warnings_of(X, y, bounds=True).keys()


@pytest.mark.parametrize("settings", [{}, {"cv": 0}, {"model": "additive"}])
def test_a_row_at_twice_the_training_range_is_outlying(settings):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 10, (200, 1))
    model = RigidRegressor(**settings).fit(x, np.sqrt(x[:, 0]) + 0.05 * rng.normal(size=200))
    said = model.explain([[20.0], [-10.0], [11.0], [5.0], [np.nan]])
    assert said.outlying.tolist() == [True, True, False, False, False]

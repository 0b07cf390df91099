import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

from rigid_engine import EngineError, ExportedModel, RigidRegressor
from rigid_engine.settings import SETTINGS
from tests.support.gaussians import blank


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 3)) @ rng.normal(size=(3, 3)) * [1, 10, 100] + 50
    y = X @ [2.0, -0.3, 0.01] + 4 + 0.1 * rng.normal(size=len(X))
    return pd.DataFrame(blank(X, 0.15), columns=["a", "b", "c"]), y


@parametrize_with_checks([RigidRegressor()])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_scikit_learns_check_of_column_names():
    check_dataframe_column_names_consistency("RigidRegressor", RigidRegressor())


def test_its_parameters_are_the_declared_settings_and_are_documented():
    assert RigidRegressor().get_params() == {name: s.default for name, s in SETTINGS.items()}
    assert all(f"{name}: " in RigidRegressor.__doc__ for name in SETTINGS)


def test_attributes_are_in_the_users_units(table):
    X, y = table
    model = RigidRegressor().fit(X, y)
    assert_allclose(model.predict(X), model.impute(X) @ model.coef_ + model.intercept_)
    assert_allclose(model.mean_, X.mean(), rtol=0.05)
    assert_allclose(model.covariance_.diagonal(), X.var(), rtol=0.15)
    assert model.converged_
    assert model.duality_gap_ <= model.tol
    assert (model.gamma_, model.alpha_) == (model.report_.gamma, model.report_.alpha)


@pytest.mark.parametrize("components", [1, 2])
def test_an_export_keeps_the_names_and_the_answers(table, components):
    X, y = table
    model = RigidRegressor(components=components).fit(X, y)
    offline = ExportedModel(json.loads(json.dumps(model.export()))).predict(X[["c", "a", "b"]], 0.8)
    assert_array_equal(offline.value, model.predict(X))
    assert_array_equal(
        np.column_stack([offline.lower, offline.upper]), model.predict_interval(X, 0.8)
    )
    assert model.explain(X[:2]).explanation.contributions.shape == (2, 3)


@pytest.mark.parametrize("components", [1, "auto"])
def test_an_exact_relation_is_imputed_far_outside_the_training_range(components):
    a = np.random.default_rng(0).uniform(0, 10, 300)
    model = RigidRegressor(components=components).fit(np.column_stack([a, 3 * a]), a + np.sin(a))
    assert model.impute([[40, np.nan]])[0, 1] == pytest.approx(120, rel=0.05)


def test_rows_without_a_target_are_set_aside(table):
    X, y = table
    model = RigidRegressor().fit(X, np.where(np.arange(len(y)) < 10, np.nan, y))
    assert model.report_.n_rows_without_target == 10


def test_it_warns_when_it_does_not_converge(table):
    with pytest.warns(ConvergenceWarning, match="duality gap"):
        model = RigidRegressor(gamma=1.0, alpha=0.0, cv=0, max_iter=1).fit(*table)
    assert not model.converged_
    assert model.duality_gap_ > model.tol


def test_an_interval_from_too_few_rows_is_refused(table):
    X, y = table
    with pytest.raises(EngineError, match="Too few rows"):
        RigidRegressor().fit(X[:8], y[:8]).predict_interval(X)


@pytest.mark.parametrize("random_state", [None, np.random.RandomState(0)])
def test_it_takes_scikit_learns_other_kinds_of_seed(table, random_state):
    assert RigidRegressor(random_state=random_state).fit(*table).score(*table) > 0.5

"""Kinds of table that trip up a fit."""

import json
from dataclasses import asdict

import numpy as np
import pytest

from rigid_engine.errors import EngineError
from rigid_engine.fitting import fit
from rigid_engine.layout import Column, Layout
from rigid_engine.predictor import Predictor
from rigid_engine.settings import FitSettings
from tests.support.problems import linear_table

METHODS = {
    "default": FitSettings(),
    "paper": FitSettings(gamma=0.5, alpha=0, covariance="pairwise"),
    "least squares": FitSettings(gamma=0, alpha=0),
}
every_method = pytest.mark.parametrize("settings", METHODS.values(), ids=METHODS)


def predictions(fitted, X):
    return Predictor(fitted.model).predict(X).value


def warned(fitted):
    return {warning.code: warning.columns for warning in fitted.report.warnings}


def test_an_ordinary_table_gets_no_warning():
    assert warned(fit(*linear_table(200, 5))) == {}


def test_a_column_with_no_values_stays_with_no_weight():
    X, y = linear_table(100, 3)
    widened = np.insert(X, 1, np.nan, axis=1)

    fitted = fit(widened, y, layout=Layout.numeric("abcd"))

    assert warned(fitted) == {"empty_column": ["b"]}
    assert fitted.model.coefficients[1] == 0
    np.testing.assert_allclose(predictions(fitted, widened), predictions(fit(X, y), X))


def test_a_constant_is_constant_despite_rounding_and_a_tiny_feature_is_not():
    X, y = linear_table(1000, 3, rate=0.1)
    constant = np.where(np.arange(1000) % 2, 7.31, np.nextafter(7.31, 8))

    fitted = fit(np.column_stack([X * [1e-12, 1, 1], constant]), y)

    assert warned(fitted) == {"constant_column": ["x3"]}
    assert fitted.model.coefficients[3] == 0
    assert fitted.model.coefficients[0] * 1e-12 == pytest.approx(
        fit(X, y).model.coefficients[0], rel=0.01
    )


@every_method
@pytest.mark.parametrize("rate", [0, 0.2])
def test_collinear_columns_are_named_and_predict_well(settings, rate):
    rng = np.random.default_rng(0)
    a, other = rng.normal(size=(2, 200))
    complete, y = np.column_stack([a, 2 * a, 3 * a, other]), a + other + 0.1 * rng.normal(size=200)

    fitted = fit(np.where(rng.random((200, 4)) < rate, np.nan, complete), y, settings)

    assert warned(fitted)["collinear_columns"] == ["x0", "x1", "x2"]
    assert np.std(predictions(fitted, complete) - y) < 0.45


def test_a_sum_of_other_columns_is_found_through_the_gaps():
    X, y = linear_table(300, 5, rate=0)
    X[:, 4] = X[:, 0] + X[:, 2]
    X[np.random.default_rng(0).random(X.shape) < 0.2] = np.nan

    assert warned(fit(X, y))["collinear_columns"] == ["x0", "x2", "x4"]


def test_the_levels_of_a_category_are_not_called_collinear():
    rng = np.random.default_rng(0)
    layout = Layout(
        [Column("size"), Column("kind", ("a", "b", "c")), Column("flag", ("no", "yes"))]
    )
    codes = np.column_stack([rng.normal(size=200), rng.integers([3, 2], size=(200, 2))])
    y = codes.sum(axis=1) + rng.normal(size=200)
    codes[::5, 1] = np.nan

    fitted = fit(layout.expand(codes), y, layout=layout)

    assert warned(fitted) == {}
    assert [(each.gaps, each.n_rows) for each in fitted.report.validation.by_gaps] == [
        (0, 160),
        (1, 40),
    ]


@pytest.mark.parametrize(
    "settings",
    [*METHODS.values(), FitSettings(covariance="banded"), FitSettings(covariance="sparse")],
)
@pytest.mark.parametrize("rate", [0, 0.3])
def test_six_rows_by_25_columns_give_finite_predictions_and_a_warning(settings, rate):
    X, y = linear_table(6, 25, rate)

    fitted = fit(X, y, settings)

    assert "too_many_terms" in warned(fitted)
    assert fitted.report.solver.status == "converged"
    assert np.isfinite(predictions(fitted, linear_table(20, 25, seed=1)[0])).all()


@every_method
def test_two_columns_never_observed_together_are_named(settings):
    X, y = linear_table(100, 4, rate=0)
    X[:50, 1] = X[50:, 3] = np.nan

    fitted = fit(X, y, settings)

    # Nothing pins down the pair's covariance, so EM may also say that it had not settled.
    of_em = set() if settings.covariance == "pairwise" else {"stopped_early"}
    assert warned(fitted).keys() - of_em == {"never_observed_together"}
    assert warned(fitted)["never_observed_together"] == ["x1", "x3"]
    assert "'x1' and 'x3'" in fitted.report.warnings[0].message
    assert fitted.report.effective_sample_size == 0


def test_the_effective_sample_size_counts_the_rarest_pair():
    X, y = linear_table(100, 4, rate=0)
    X[:47, 1] = X[54:, 3] = np.nan

    fitted = fit(X, y)

    assert fitted.report.effective_sample_size == 7
    assert warned(fitted) == {"small_effective_sample": ["x1", "x3"]}


@every_method
def test_correlations_that_cannot_coexist_still_train(settings):
    t, gap = np.random.default_rng(0).normal(size=30), np.full(30, np.nan)
    X = np.vstack([np.transpose(part) for part in ([t, t, gap], [gap, t, t], [t, gap, -t])])

    fitted = fit(X, np.tile(t, 3), settings)

    assert np.linalg.eigvalsh(fitted.model.covariance)[0] > 0
    assert np.corrcoef(predictions(fitted, X), np.tile(t, 3))[0, 1] > 0.7


@every_method
def test_shifting_and_rescaling_change_no_prediction(settings):
    X, y = linear_table(150, 4)
    moved = X * [3e7, 1e-9, -1, 1e30] + [1.7e9, 0, 1e4, 0]

    expected = predictions(fit(X, y, settings), X)
    actual = predictions(fit(moved, 1e6 - 250 * y, settings), moved)

    np.testing.assert_allclose((1e6 - actual) / 250, expected, atol=1e-6)


@pytest.mark.parametrize("gamma", ["auto", 2.0])
def test_no_gaps_and_no_ridge_is_least_squares(gamma):
    X, y = linear_table(50, 6, rate=0)
    expected = np.linalg.lstsq(np.column_stack([X, np.ones(50)]), y)[0]

    model = fit(X, y, FitSettings(gamma=gamma, alpha=0)).model

    np.testing.assert_allclose([*model.coefficients, model.intercept], expected, atol=1e-10)


def test_an_exact_relation_is_recovered_by_default_and_fills_its_gap():
    a = np.linspace(0, 10, 50)
    X = np.column_stack([a, 3 * a, np.cos(a)])

    fitted = fit(X, 2 * a - X[:, 2])

    np.testing.assert_allclose(predictions(fitted, X), 2 * a - X[:, 2], atol=1e-5)
    filled = Predictor(fitted.model).predict(np.array([[40, np.nan, np.nan]])).filled
    assert filled[0, 1] == pytest.approx(120, rel=0.01)


def test_rows_with_no_target_or_no_features_are_set_aside_and_counted():
    X, y = linear_table(80, 3)
    padded_X = np.vstack([np.full((3, 3), 1e9), X, np.full((2, 3), np.nan)])
    padded_y = np.concatenate([np.full(3, np.nan), y, [1e9, -1e9]])

    fitted, plain = fit(padded_X, padded_y), fit(X, y)

    report = fitted.report
    assert (report.n_rows, report.n_rows_without_target, report.n_empty_rows) == (80, 3, 2)
    assert set(warned(fitted)) == {"rows_without_target", "empty_rows"}
    assert report.validation == plain.report.validation
    np.testing.assert_array_equal(fitted.model.coefficients, plain.model.coefficients)


@pytest.mark.parametrize(
    ("X", "y", "code", "cause"),
    [
        (np.eye(6), np.full(6, 0.1), "constant_target", "target is constant"),
        (np.eye(6), list("abcdef"), "invalid_data", "target must be numeric"),
        (np.eye(6), [1, 2, 3, 4, np.nan, np.nan], "too_few_rows", "the table has 4"),
        (np.ones((6, 2)), range(6), "no_usable_features", "constant or empty"),
        (np.eye(6), range(5), "invalid_data", "shape"),
        (np.diag([1, 1, np.inf, 1, 1]), range(5), "invalid_data", "'x2' holds infinity in row 2"),
        (np.diag([1, 1e300, 1, 1, 1]), range(5), "invalid_data", "'x1' varies by about"),
    ],
)
def test_unusable_data_is_refused_with_its_cause(X, y, code, cause):
    with pytest.raises(EngineError, match=cause) as caught:
        fit(X, y)

    assert caught.value.code == code


@pytest.mark.parametrize("solver", ["admm", "admm-rows", "minibatch"])
def test_an_iteration_cap_of_one_is_reported_with_its_gap(solver):
    fitted = fit(*linear_table(100, 6), FitSettings(gamma=1.0, solver=solver, max_iter=1))

    report = fitted.report.solver
    assert (report.name, report.status, report.iterations) == (solver, "max_iterations", 1)
    assert report.duality_gap > 1e-6
    assert f"{report.duality_gap:.2g}" in fitted.report.warnings[-1].message


def awkward_fit(seed):
    """A small table of sparse, discrete, duplicated and heavy-tailed columns, at any settings."""
    rng = np.random.default_rng(seed)
    n, p = rng.integers(6, 30), rng.integers(1, 9)
    kinds = [rng.standard_cauchy((n, p)), rng.random((n, p)) < 0.1, rng.integers(3, size=(n, 1))]
    X = np.choose(rng.integers(3, size=p), kinds) * 10.0 ** rng.integers(-8, 9, size=p)
    y = X[:, 0] + rng.choice([0, 1]) * rng.normal(size=n) + (np.arange(n) == 0)
    X[rng.random((n, p)) < rng.choice([0, 0.2, 0.9], size=p)] = np.nan
    X[:5, 0] = np.nan_to_num(X[:5, 0]) + np.eye(5)[0] * (1 + np.nanmax(np.abs(y)))
    settings = FitSettings(
        gamma=["auto", 0, 1e-9, 0.5, 1e4][rng.integers(5)],
        alpha=["auto", 0, 1e4][rng.integers(3)],
        covariance=str(rng.choice(["auto", "pairwise", "banded", "sparse"])),
        solver=str(rng.choice(["admm", "admm-rows", "minibatch"])),
        cv=int(rng.choice([0, 2, 5])),
        bootstrap=int(rng.choice([0, 3])),
        max_iter=300,
    )
    return X, fit(X, y, settings)


@pytest.mark.parametrize("seed", range(40))
def test_awkward_tables_give_finite_models_and_reports(seed):
    X, fitted = awkward_fit(seed)

    assert np.isfinite(predictions(fitted, X)).all()
    assert json.dumps(asdict(fitted.report), allow_nan=False)

from dataclasses import astuple, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics import mean_absolute_error, r2_score, root_mean_squared_error

from benchmarks.conic import ConicProblem
from rigid_engine.errors import EngineError
from rigid_engine.fitting import fit
from rigid_engine.predictor import Predictor
from rigid_engine.settings import FitSettings
from rigid_engine.solvers.solver import Solver
from tests.support.problems import design_of, linear_table, random_moments

FIXED = FitSettings(gamma=0.4, alpha=0.02, covariance="em", cv=0, tol=1e-10)


def counted_table(n=80):
    X, y = linear_table(n, 5)
    return X, y, np.random.default_rng(0).integers(4, size=n)


@pytest.mark.parametrize("solver", ["admm", "admm-rows", "minibatch"])
@pytest.mark.parametrize("n_patterns", [4, None])
def test_the_weighted_optimum_is_clarabels_and_the_bound_stays_below_it(solver, n_patterns):
    (X, y), moments = linear_table(70, 6, n_patterns=n_patterns), random_moments(6)
    weights = np.random.default_rng(0).lognormal(0, 1.5, 70)
    oracle = ConicProblem(X, y, moments.mean, moments.covariance, weights)
    optimum, design = oracle.solve(0.7, 0.03), design_of(X, y, moments, 8, weights=weights)

    rough, exact = (
        Solver(design, FitSettings(solver=solver, max_iter=cap)).solve(0.7, 0.03)
        for cap in (4, 5000)
    )

    assert exact.report.objective == pytest.approx(optimum.objective, rel=1e-6)
    assert_allclose(exact.coefficients, optimum.coefficients, atol=2e-3)
    assert rough.bound < exact.bound <= optimum.objective * (1 + 1e-12)


@pytest.mark.parametrize(
    "change",
    [{}, {"covariance": "pairwise"}, {"gamma": 0, "alpha": "auto"}, {"solver": "minibatch"}],
    ids=str,
)
def test_whole_weights_equal_repeated_rows(change):
    X, y, counts = counted_table()
    settings = replace(FIXED, **change)

    weighted = fit(X, y, settings, weights=counts)
    repeated = fit(X.repeat(counts, axis=0), y.repeat(counts), settings)

    assert_allclose(weighted.model.covariance, repeated.model.covariance, atol=1e-8)
    assert_allclose(weighted.model.coefficients, repeated.model.coefficients, atol=1e-5)
    assert weighted.model.intercept == pytest.approx(repeated.model.intercept, abs=1e-5)
    assert weighted.report.solver.objective == pytest.approx(repeated.report.solver.objective)
    assert (weighted.report.weighted, weighted.report.n_rows) == (True, np.count_nonzero(counts))


def test_errors_and_baselines_equal_those_of_repeated_rows_on_the_same_folds():
    X, y, counts = counted_table(200)
    folds, settings = np.arange(200) % 3, replace(FIXED, gamma=0, cv=3)

    def validated(rows, weights):
        splits = [(folds[rows] != k, folds[rows] == k) for k in range(3)]
        report = fit(X[rows], y[rows], settings, weights=weights, splits=splits).report.validation
        baselines = [score for baseline in report.baselines for score in astuple(baseline)[1:]]
        return [report.rmse, report.mae, report.r2, *baselines, *(e.rmse for e in report.by_gaps)]

    assert_allclose(
        validated(np.arange(200), counts), validated(np.arange(200).repeat(counts), None)
    )


@pytest.mark.parametrize("components", [1, 2])
def test_the_reported_errors_are_scikit_learns_weighted_ones(components):
    X, y = linear_table(120, 3)
    weights = np.random.default_rng(0).lognormal(size=120)

    report = fit(X, y, FitSettings(components=components), weights=weights).report.validation

    predicted = {pair.actual: pair.predicted for pair in report.sample}
    expected = [
        score(y, [predicted[actual] for actual in y], sample_weight=weights)
        for score in (root_mean_squared_error, mean_absolute_error, r2_score)
    ]
    assert_allclose([report.rmse, report.mae, report.r2], expected)


def test_fractional_weights_have_no_unit():
    X, y = linear_table(80, 5)
    weights = np.random.default_rng(0).lognormal(size=80)

    plain, *scaled = (fit(X, y, weights=unit * weights).model for unit in (1, 1e-200, 1e6))

    for model in scaled:
        assert_allclose(model.coefficients, plain.coefficients, atol=1e-6)


def test_a_surveys_whole_weights_do_not_drown_the_prior_that_validation_chooses():
    X, y = linear_table(60, 15)
    weights = np.random.default_rng(0).integers(4000, 6000, 60)

    whole, relative = (fit(X, y, weights=w).report for w in (weights, weights / weights.mean()))

    assert whole.validation.rmse == pytest.approx(relative.validation.rmse, rel=0.02)


def test_a_mixture_follows_the_rows_that_weigh():
    rng = np.random.default_rng(0)
    X, counts = rng.normal(size=(600, 2)), np.arange(600) % 2 == 0
    y = np.where(counts, 1, -1) * np.abs(X[:, 0]) + 0.1 * rng.normal(size=600)

    fitted = fit(X, y, FitSettings(components=2, cv=2), weights=np.where(counts, 1, 1e-3))

    assert (
        root_mean_squared_error(y[counts], Predictor(fitted.model).predict(X[counts]).value) < 0.2
    )


@pytest.mark.parametrize(
    ("weights", "words"),
    [
        ([1] * 19 + [-2], "row 19 is -2"),
        ([np.nan] + [1] * 19, "row 0 is missing"),
        ([np.inf] * 20, "row 0 is inf"),
        ([0] * 20, "Every weight is zero"),
        ([1] * 4 + [0] * 16, "a weight above 0"),
        (["heavy"] * 20, "weights must be numeric"),
        ([1] * 19, "each of the 20 rows"),
    ],
)
def test_unusable_weights_are_refused_with_the_cause(weights, words):
    with pytest.raises(EngineError, match=words):
        fit(*linear_table(20, 2), weights=weights)

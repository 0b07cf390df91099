import tracemalloc
from dataclasses import replace
from functools import cache
from itertools import groupby

import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher

from benchmarks.conic import ConicProblem
from rigid_engine import memory
from rigid_engine.fitting import fit
from rigid_engine.gaps import conditioning
from rigid_engine.memory import estimate_memory
from rigid_engine.predictor import Predictor
from rigid_engine.settings import FitSettings
from rigid_engine.solvers import sweep
from rigid_engine.validation import policy
from rigid_engine.warmup import warm_fitting
from tests.support.problems import linear_table


@cache
def default_fit():
    X, y = linear_table(700, 8)
    return X, y, fit(X, y)


def rmse(fitted, X, y):
    return np.sqrt(np.mean((Predictor(fitted.model).predict(X).value - y) ** 2))


@pytest.mark.parametrize("covariance", ["auto", "pairwise", "banded", "sparse"])
def test_the_model_in_the_users_units_is_the_optimum_for_its_own_moments(covariance):
    X, y = linear_table(80, 5)
    X, y = X * [1, 30, 0.01, 2, 5] + 7, 4 * y - 9

    fitted = fit(X, y, FitSettings(gamma=0.4, alpha=0, covariance=covariance, cv=0))

    model = fitted.model
    oracle = ConicProblem(X, y, model.mean, model.covariance)
    objective = oracle.objective(model.coefficients, model.intercept, 0.4, 0)
    assert objective == pytest.approx(oracle.solve(0.4, 0).objective, rel=1e-6)
    assert fitted.report.solver.objective == pytest.approx(objective / y.var())


def test_a_bare_solve_has_no_validation_and_says_what_it_could_not_tune():
    X, y = linear_table(100, 4)

    bare = fit(X, y, FitSettings(gamma=0.2, alpha=0.1, cv=0)).report
    untuned = fit(X, y, FitSettings(gamma=0.2, cv=0)).report

    assert (bare.gamma, bare.alpha, bare.validation, bare.warnings) == (0.2, 0.1, None, [])
    assert [warning.code for warning in untuned.warnings] == ["not_tuned"]


def test_the_report_is_consistent_with_itself_and_with_the_model():
    X, _, fitted = default_fit()
    report, validation = fitted.report, fitted.report.validation
    path = {point.gamma: point.coefficients for point in report.coefficient_path}
    best = min(validation.curve, key=lambda point: point.rmse)

    assert [point.gamma for point in validation.curve] == list(path) == sorted(path)
    assert min(path) == 0
    assert (best.gamma, best.rmse) == (report.gamma, pytest.approx(validation.rmse))
    np.testing.assert_allclose(path[report.gamma], fitted.model.standardised_coefficients)
    gaps, counts = np.unique(np.isnan(X).sum(axis=1), return_counts=True)
    assert [(e.gaps, e.n_rows) for e in validation.by_gaps] == list(zip(gaps, counts, strict=True))
    assert sum(e.n_rows * e.rmse**2 for e in validation.by_gaps) == pytest.approx(
        700 * validation.rmse**2
    )
    assert report.n_patterns == len(np.unique(np.isnan(X), axis=0))
    assert len(validation.sample) == 500


def test_the_path_holds_the_solution_at_each_gamma():
    X, y, fitted = default_fit()
    last = fitted.report.coefficient_path[-1]

    exact = fit(X, y, FitSettings(gamma=last.gamma, alpha=fitted.report.alpha, cv=0)).model

    np.testing.assert_allclose(last.coefficients, exact.standardised_coefficients, atol=5e-3)


def test_the_default_beats_mean_fill_on_correlated_features():
    validation = default_fit()[-1].report.validation

    assert validation.rmse < 0.97 * validation.baselines[0].rmse


def test_validation_raises_gamma_when_it_is_the_only_guard_against_overfitting():
    X, y = linear_table(2060, 40, noise=1.0)

    tuned, plain = (fit(X[:60], y[:60], FitSettings(gamma=g, alpha=0)) for g in ("auto", 0))

    assert tuned.report.gamma >= 0.5
    assert rmse(tuned, X[60:], y[60:]) < 0.8 * rmse(plain, X[60:], y[60:])


@pytest.mark.parametrize("seed", range(6))
def test_a_few_gaps_do_not_lead_to_a_gamma_that_erases_their_column(seed):
    X, y = linear_table(300, 6, rate=0, seed=seed)
    X[:4, 0] = np.nan

    assert fit(X, y).report.gamma <= 2


def test_auto_strengthens_the_prior_of_the_moments_where_terms_are_unrelated():
    rng = np.random.default_rng(0)
    complete = rng.normal(size=(1150, 50))
    y = complete @ rng.normal(size=50)
    X = np.where(rng.random(complete.shape) < 0.3, np.nan, complete)

    tuned, fixed = (fit(X[:150], y[:150], FitSettings(covariance=c)) for c in ("auto", "em"))

    assert rmse(tuned, X[150:], y[150:]) < 0.95 * rmse(fixed, X[150:], y[150:])


def test_validation_shrinks_noise_hard_and_a_clean_signal_hardly_at_all():
    clean, noisy = (fit(*linear_table(80, 15, rate=0, noise=noise)) for noise in (0.01, 10))

    assert clean.report.alpha < 1e-3
    assert noisy.report.alpha > 0.3


@pytest.mark.parametrize(("n", "p"), [(100, 60), (1500, 6)], ids=["wide", "tall"])
def test_the_validation_error_is_that_of_new_rows(n, p):
    ratios = []
    for seed in range(3):
        X, y = linear_table(n + 2000, p, seed=seed)
        fitted = fit(X[:n], y[:n])
        ratios.append(fitted.report.validation.rmse / rmse(fitted, X[n:], y[n:]))

    assert np.mean(ratios) == pytest.approx(1, abs=0.1)


def test_a_held_out_target_cannot_reach_its_own_prediction():
    X, y = linear_table(30, 20)
    changed = y + 5 * (np.arange(30) == 0)
    settings = FitSettings(gamma=0.0, alpha=0.1)

    def prediction(target):
        pairs = fit(X, target, settings).report.validation.sample
        return next(pair.predicted for pair in pairs if pair.actual == target[0])

    # Only the target's overall scale, which weighs the prior, is shared with the folds.
    assert prediction(changed) == pytest.approx(prediction(y), abs=0.02)


def test_a_large_table_is_validated_on_a_sample_and_fitted_whole(monkeypatch):
    monkeypatch.setattr(policy, "SAMPLE_ROWS", 1500)
    X, y = linear_table(4000, 3)

    fitted = fit(X, y)

    validation = fitted.report.validation
    assert (fitted.report.n_rows, sum(e.n_rows for e in validation.by_gaps)) == (4000, 1500)
    assert validation.rmse == pytest.approx(rmse(fitted, X, y), rel=0.05)


def test_folds_that_would_not_fit_in_memory_are_left_out(monkeypatch):
    monkeypatch.setattr(policy, "FOLD_BYTES", 1)

    validation = fit(*linear_table(100, 10)).report.validation

    assert (validation.folds, len(validation.sample)) == (1, 20)


def test_a_fit_repeats_exactly_and_leaves_its_input_alone():
    X, y, fitted = default_fit()
    frozen = np.asfortranarray(X)
    frozen.flags.writeable = False

    assert fit(frozen, y).report == fitted.report
    assert fit(X, y, FitSettings(random_state=1)).report.validation != fitted.report.validation


def test_progress_rises_through_the_stages_to_one():
    seen = []

    fit(*linear_table(100, 4), FitSettings(gamma=0.5, bootstrap=2), progress=seen.append)

    fractions = [each.fraction for each in seen]
    assert fractions == sorted(fractions)
    assert (fractions[0], fractions[-1]) == (0, 1)
    assert [stage for stage, _ in groupby(each.stage for each in seen)] == [
        "preparing",
        "estimating moments",
        "validating",
        "solving",
        "calibrating",
        "bootstrapping",
        "done",
    ]


def test_an_exception_from_the_callback_aborts_the_fit():
    def cancel(progress):
        if progress.fraction > 0.4:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        fit(*linear_table(100, 4), progress=cancel)


def peak_bytes(X, y, settings):
    tracemalloc.start()
    try:
        fit(X, y, settings)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_minibatch_keeps_no_factors_and_the_estimates_cover_both_peaks(monkeypatch):
    monkeypatch.setattr(memory, "_FIXED_BYTES", 0)
    warm_fitting()
    X, y = linear_table(6000, 60, rate=0.6)
    full = FitSettings(gamma=0.1, alpha=0, covariance="pairwise", cv=0, max_iter=1)
    batched = replace(full, solver="minibatch")

    peaks = {settings: peak_bytes(X, y, settings) + X.nbytes for settings in (full, batched)}

    assert peaks[batched] < 0.6 * peaks[full]
    for settings, peak in peaks.items():
        assert peak < estimate_memory(6000, 60, 0.6, 6000, settings) < 2 * peak


def test_after_warming_up_no_fit_compiles_anything():
    warm_fitting()
    X, y = linear_table(40, 3)

    for solver in ("admm", "admm-rows", "minibatch"):
        fit(X.astype(np.float32)[:, ::-1], y, FitSettings(gamma=1, alpha=0, solver=solver))

    kernels = [
        each
        for module in (conditioning, sweep)
        for each in vars(module).values()
        if isinstance(each, Dispatcher) and each.__module__ == module.__name__
    ]
    assert {len(each.signatures) for each in kernels} == {1}


@pytest.mark.parametrize(("n", "p", "n_patterns"), [(200, 9, 4), (40, 5, 3)])
def test_a_fit_repeats_to_the_last_bit_wherever_its_arrays_lie(n, p, n_patterns):
    X, y = linear_table(n, p, n_patterns=n_patterns)
    rng, clutter, found = np.random.default_rng(0), [], set()
    for _ in range(100):
        sizes = rng.choice([p, p + 1, 4 * p, 2 * p + 8], rng.integers(1, 12))
        clutter = clutter[::2] + [np.empty(size) for size in sizes]
        model = fit(X, y, FitSettings(gamma=0.3, alpha=0.01, cv=0)).model
        found.add(model.coefficients.tobytes())

    assert len(found) == 1

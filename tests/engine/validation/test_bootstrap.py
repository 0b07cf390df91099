import numpy as np
import pytest
from scipy.stats import norm

from rigid_engine.fitting import fit
from rigid_engine.rows import Rows
from rigid_engine.settings import FitSettings
from rigid_engine.simulation import with_gaps
from rigid_engine.validation.bootstrap import bootstrap_intervals, resampler


def intervals_of_means(X, draws, seed=0, progress=lambda fraction: None):
    rng = np.random.default_rng(seed)
    resample = resampler(Rows(X, X[:, 0]), np.arange(len(X)))
    return bootstrap_intervals(lambda rows: X[rows].mean(axis=0), resample, draws, rng, progress)


def test_intervals_of_a_mean_match_normal_theory():
    X = np.random.default_rng(1).standard_normal((400, 2)) * [1, 100]
    result = intervals_of_means(X, 3000)
    reach = norm.ppf((1 + result.level) / 2) * X.std(axis=0) / np.sqrt(len(X))
    np.testing.assert_allclose(result.upper - X.mean(axis=0), reach, rtol=0.07)
    np.testing.assert_allclose(X.mean(axis=0) - result.lower, reach, rtol=0.07)


def test_few_draws_keep_the_level():
    result = intervals_of_means(np.random.default_rng(1).standard_normal((300, 3000)), 50)
    covered = np.less(result.lower, 0) & np.greater(result.upper, 0)
    assert covered.mean() == pytest.approx(result.level, abs=0.015)


def test_draws_are_seeded_and_report_progress():
    X, fractions = np.random.default_rng(1).standard_normal((30, 2)), []
    assert intervals_of_means(X, 4, progress=fractions.append) == intervals_of_means(X, 4)
    assert intervals_of_means(X, 4, seed=1) != intervals_of_means(X, 4)
    assert fractions == [0.25, 0.5, 0.75, 1]


def test_intervals_of_a_fit_are_as_wide_as_its_spread_over_new_tables():
    """Half the cells are filled, so much of that spread comes from the estimated moments."""
    rng = np.random.default_rng(0)

    def fit_new_table(draws):
        X = rng.multivariate_normal([0, 5], [[1, 7], [7, 100]], 300)
        y = X @ [2, -0.1] + 0.3 * rng.standard_normal(300)
        settings = FitSettings(gamma=0, alpha=0, cv=0, bootstrap=draws)
        return fit(with_gaps(X, 0.5, seed=rng), y, settings)

    spread = np.std([fit_new_table(0).model.coefficients for _ in range(100)], axis=0)
    reports = [fit_new_table(60).report.bootstrap for _ in range(3)]
    widths = np.mean([np.subtract(r.upper, r.lower) for r in reports], axis=0)
    np.testing.assert_allclose(widths, 2 * norm.ppf(0.975) * spread, rtol=0.25)


def test_dependent_rows_are_drawn_together_and_widen_the_intervals():
    """Each of 60 independent rows comes eight times in a run, which adds nothing to them."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((60, 1))
    y = X[:, 0] + rng.standard_normal(60)
    runs = {"groups": np.arange(480) // 8, "order": np.arange(480)}

    def width(X, y, **roles):
        settings = FitSettings(gamma=0, alpha=0, cv=0, bootstrap=150)
        drawn = fit(X, y, settings, **roles).report.bootstrap
        return drawn.upper[0] - drawn.lower[0]

    repeated, alone = (X.repeat(8, axis=0), y.repeat(8)), width(X, y)
    for role, run in runs.items():
        assert width(*repeated, **{role: run}) == pytest.approx(alone, rel=0.3), role
    assert width(*repeated) < 0.5 * alone

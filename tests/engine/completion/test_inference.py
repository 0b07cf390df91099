import json
from dataclasses import asdict

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.optimize import minimize
from scipy.special import expit
from scipy.stats import multivariate_normal
from statsmodels.tools.numdiff import approx_fprime, approx_hess3

from rigid_engine.completion import regression
from rigid_engine.completion.inference import infer
from rigid_engine.layout import Column, Layout

TRUTH = np.array([3.0, 1.0, -0.5, 0.0])


def sample(seed, n=200):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, 3)) + rng.standard_normal((n, 1)) + 2
    return X, TRUTH[0] + X @ TRUTH[1:] + rng.standard_normal(n), rng


def figures(result, name):
    return np.array([getattr(row, name) for row in result.estimates], dtype=float)


def by_term(result):
    return {row.term: row for row in result.estimates}


def assert_agrees(result, oracle):
    for name, expected in {
        "estimate": oracle.params,
        "standard_error": oracle.bse,
        "lower": oracle.conf_int()[:, 0],
        "upper": oracle.conf_int()[:, 1],
        "p_value": oracle.pvalues,
    }.items():
        np.testing.assert_allclose(figures(result, name), expected, rtol=1e-6, atol=1e-12)


def test_with_no_gaps_it_is_ordinary_least_squares():
    X, y, _ = sample(0, n=30)
    X *= [1e-6, 1, 1e5]
    result = infer(X, y)
    assert_agrees(result, sm.OLS(y, sm.add_constant(X)).fit(method="qr"))
    assert figures(result, "missing_information") == pytest.approx(0, abs=1e-9)
    assert not result.warnings


@pytest.mark.parametrize("whole", [False, True])
def test_weights_give_robust_errors_whatever_their_scale(whole):
    X, y, rng = sample(1)
    weights = rng.integers(100, 3000, len(y)) if whole else rng.uniform(0.2, 3, len(y))
    result = infer(X, y, weights=weights)
    assert_agrees(result, sm.WLS(y, sm.add_constant(X), weights).fit(cov_type="HC1", use_t=True))
    assert result.estimates[0].errors == "robust"


def test_groups_give_clustered_errors():
    X, y, rng = sample(2)
    groups = rng.integers(40, size=len(y))
    y += rng.standard_normal(40)[groups]
    oracle = sm.OLS(y, sm.add_constant(X)).fit(
        cov_type="cluster", cov_kwds={"groups": groups}, use_t=True
    )
    assert_agrees(infer(X, y, groups=groups), oracle)


def test_a_term_that_few_groups_have_is_doubted():
    X, y, _ = sample(3)
    groups = np.arange(len(y)) // 5
    X[:, 2] = groups == 0
    terms = by_term(infer(X, y, groups=groups))
    assert "very few groups" in terms["x2"].note
    assert terms["x0"].note is None


def test_an_order_allows_for_errors_that_persist():
    rng = np.random.default_rng(4)
    x, noise = (np.convolve(rng.standard_normal(2009), np.ones(10), "valid") for _ in range(2))
    shuffled = rng.permutation(2000)
    ordered = infer(x[shuffled, None], (x + noise)[shuffled], order=shuffled).estimates[1]
    oracle = sm.OLS(x + noise, sm.add_constant(x)).fit(cov_type="HAC", cov_kwds={"maxlags": 40})
    assert ordered.standard_error == pytest.approx(oracle.bse[1], rel=0.1)
    assert ordered.standard_error > 2 * infer(x[:, None], x + noise).estimates[1].standard_error


def test_with_gaps_it_is_the_maximum_of_the_likelihood_and_its_curvature(monkeypatch):
    monkeypatch.setattr(regression, "_PRIOR_ROWS", 1e-9)
    monkeypatch.setattr(regression, "_PRIOR_ROWS_A_TERM", 0)
    X, y, rng = sample(5, n=120)
    X = np.where(rng.random((120, 2)) < 0.3, np.nan, X[:, :2])
    rows, n = np.column_stack([X, y]), len(y)

    def log_likelihoods(theta):
        slopes, mean = theta[1:3], theta[3:5]
        root = np.array([[theta[5], 0, 0], [theta[6], theta[7], 0], [0, 0, theta[8]]])
        root[2, :2] = slopes @ root[:2, :2]
        mean, covariance = np.append(mean, theta[0] + slopes @ mean), root @ root.T
        logs = np.empty(n)
        for seen in np.unique(~np.isnan(rows), axis=0):
            own = (~np.isnan(rows) == seen).all(axis=1)
            normal = multivariate_normal(mean[seen], covariance[np.ix_(seen, seen)])
            logs[own] = normal.logpdf(rows[own][:, seen])
        return logs

    def loss(theta):
        """Restricted: the residuals' variance is credited with the three coefficients."""
        return -log_likelihoods(theta).sum() - 3 * np.log(abs(theta[8]))

    best = minimize(loss, [3, 1, -0.5, 2, 2, 1.4, 0.7, 1.2, 1]).x
    bread = np.linalg.inv(approx_hess3(best, loss))
    result = infer(X, y)
    np.testing.assert_allclose(figures(result, "estimate"), best[:3], atol=1e-3)
    expected = np.sqrt(bread.diagonal()[:3])
    np.testing.assert_allclose(figures(result, "standard_error"), expected, rtol=1e-2)

    influences = approx_fprime(best, log_likelihoods, centered=True) @ bread
    robust = np.sqrt((influences**2).sum(axis=0)[:3] * n / (n - 3))
    errors = figures(infer(X, y, weights=np.full(n, 2)), "standard_error")
    np.testing.assert_allclose(errors, robust, rtol=1e-2)


def test_intervals_cover_when_the_target_decides_the_gaps():
    covered = []
    for seed in range(100):
        X, y, rng = sample(seed)
        X[rng.random(X.shape) < expit(1.5 * (y - y.mean()) - 1)[:, None]] = np.nan
        result = infer(X, y)
        covered.append((figures(result, "lower") < TRUTH) & (figures(result, "upper") > TRUTH))
    assert 0.92 <= np.mean(covered) <= 0.98


def test_slopes_are_not_inflated_when_hardly_a_row_is_complete():
    ratios = []
    for seed in range(25):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((100, 8))
        y = X.sum(axis=1) + 2 * rng.standard_normal(100)
        X[rng.random(X.shape) < 0.35] = np.nan
        ratios.append(figures(infer(X, y), "estimate")[1:].mean())
    assert np.mean(ratios) == pytest.approx(1, abs=0.07)


def test_a_column_that_is_mostly_gaps_keeps_its_effect_and_a_wide_interval():
    X, y, rng = sample(6, n=1500)
    whole = infer(X, y).estimates[2]
    X[rng.random(len(y)) < 0.6, 1] = np.nan
    row = infer(X, y).estimates[2]
    assert row.lower < -0.5 < row.upper < -0.3
    share = 1 - (whole.standard_error / row.standard_error) ** 2
    assert row.missing_information == pytest.approx(share, abs=0.1)


def test_levels_are_measured_against_the_commonest():
    X, y, rng = sample(7)
    codes = rng.choice(3, len(y), p=[0.2, 0.5, 0.3])
    y += np.array([1.0, 0.0, -2.0])[codes]
    layout = Layout([Column("x"), Column("site", ("a", "b", "c"))])
    terms = layout.expand(np.column_stack([X[:, 0], codes]))
    result = infer(terms, y, layout)
    assert [(row.term, row.reference) for row in result.estimates] == [
        ("(intercept)", None),
        ("x", None),
        ("site=a", "b"),
        ("site=c", "b"),
    ]
    assert_agrees(result, sm.OLS(y, sm.add_constant(terms[:, [0, 1, 3]])).fit())


@pytest.mark.parametrize("gap_share", [0.0, 0.25])
def test_terms_that_follow_from_others_say_so(gap_share):
    X, y, rng = sample(8, n=400)
    X = np.column_stack([X, X[:, 0] + 2 * X[:, 2]])
    X[rng.random(X.shape) < gap_share] = np.nan
    result = infer(X, y)
    terms = by_term(result)
    for name in ("x0", "x2", "x3"):
        assert "Cannot be told apart" in terms[name].note
    assert sum(row.estimate is None for row in result.estimates) == 1
    assert terms["x1"].note is None
    assert terms["x1"].lower < -0.5 < terms["x1"].upper
    assert [(w.code, w.columns) for w in result.warnings] == [("terms_aliased", ["x0", "x2", "x3"])]


def test_an_effect_that_the_gaps_hide_is_not_reported_as_precise():
    X, y, rng = sample(9, n=1000)
    X[:, 2] = rng.random(len(y)) < 0.5
    X[X[:, 2] == 1, 0] = np.nan  # Those rows' level could be either column's doing.
    terms = by_term(infer(X, y))
    assert "never varies where 'x0' is seen" in terms["x2"].note
    assert terms["x2"].estimate is None or terms["x2"].standard_error > 1
    assert terms["x0"].lower < 1 < terms["x0"].upper < 1.2


def test_a_column_that_is_hardly_seen_is_left_out_and_spoils_no_other():
    X, y, _ = sample(12)
    X[4:, 2] = np.nan
    result = infer(X, y)
    assert "4 seen rows are too few" in result.estimates.pop().note
    assert_agrees(result, sm.OLS(y, sm.add_constant(X[:, :2])).fit())


@pytest.mark.parametrize("case", ["constant", "empty", "wide", "exact", "one group", "apart"])
def test_hard_tables_give_finite_figures_or_a_reason(case):
    X, y, rng = sample(10, n=40)
    if case in ("constant", "empty"):
        X[:, 1] = 7.31 if case == "constant" else np.nan
    if case == "wide":
        X = rng.standard_normal((40, 50))
    if case == "exact":
        y = X @ TRUTH[1:]
        X[:5, 0] = np.nan
    if case == "apart":
        X[:20, 0] = X[20:, 1] = np.nan
    result = infer(X, y, groups=np.zeros(40) if case == "one group" else None)
    json.dumps([asdict(row) for row in result.estimates], allow_nan=False)
    assert all(row.estimate is not None or row.note for row in result.estimates)
    assert case == "exact" or result.warnings


def test_progress_rises_and_may_abort():
    X, y, _ = sample(11)
    X[::3, 0] = np.nan
    seen = []
    infer(X, y, progress=seen.append)
    assert seen == sorted(seen)
    with pytest.raises(ZeroDivisionError):
        infer(X, y, progress=lambda _: 1 / 0)

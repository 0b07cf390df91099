from dataclasses import astuple

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.metrics import mean_absolute_error, r2_score, root_mean_squared_error

from rigid_engine.rows import Rows
from rigid_engine.simulation import with_gaps
from rigid_engine.splits import Split, Splits
from rigid_engine.validation.baselines import score_baselines, scores


def table(n=300, p=6, rate=0.1):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, p)) @ rng.standard_normal((p, p))
    y = X @ rng.standard_normal(p) + 2 * rng.standard_normal(n)
    return with_gaps(X, rate, seed=rng), y, np.array_split(rng.permutation(n), 5)


def baselines(X, y, folds):
    splits = tuple(Split(np.delete(np.arange(len(y)), test), np.sort(test)) for test in folds)
    return score_baselines(Rows(X, y), Splits("custom", splits))


def reference(model_for, X, y, folds, trainable):
    filled = np.nan_to_num((X - np.nanmean(X, axis=0)) / np.nanstd(X, axis=0))
    predicted = []
    for rows in folds:
        train = np.setdiff1d(np.flatnonzero(trainable), rows)
        predicted.append(model_for(len(train)).fit(filled[train], y[train]).predict(filled[rows]))
    pair = y[np.concatenate(folds)], np.concatenate(predicted)
    return root_mean_squared_error(*pair), mean_absolute_error(*pair), r2_score(*pair)


@pytest.mark.parametrize("n_folds_scored", [5, 2])
def test_baselines_match_scikit_learn(n_folds_scored):
    X, y, folds = table()
    folds = folds[:n_folds_scored]
    ridge, complete_case = baselines(X, y, folds)
    best = min(
        reference(lambda n, a=a: Ridge(a * n), X, y, folds, np.isfinite(y))
        for a in np.logspace(-6, 3, 19)
    )
    plain = reference(lambda n: LinearRegression(), X, y, folds, ~np.isnan(X).any(axis=1))
    assert astuple(ridge) == pytest.approx(("mean_fill_ridge", *best))
    assert astuple(complete_case) == pytest.approx(("complete_case", *plain))


def test_least_squares_needs_more_complete_rows_than_unknowns():
    ridge, complete_case = baselines(*table(n=20, p=30, rate=0.05))
    assert ridge.rmse > 0
    assert astuple(complete_case) == ("complete_case", None, None, None)


def test_units_and_idle_columns_change_nothing():
    X, y, folds = table()
    idle = np.tile([7.31, np.nan], (len(y), 1))
    rescaled = np.hstack([(X + 1e3) * np.logspace(-12, 12, 6), idle])
    pairs = zip(baselines(X, y, folds), baselines(rescaled, 1e200 * y, folds), strict=True)
    for plain, scaled in pairs:
        assert (scaled.rmse / 1e200, scaled.r2) == pytest.approx((plain.rmse, plain.r2))


def test_collinear_columns_leave_least_squares_as_it_was():
    X, y, folds = table(rate=0)
    wider = np.column_stack([X, X[:, 0] + X[:, 1]])
    expected = baselines(X, y, folds)[1].rmse
    assert baselines(wider, y, folds)[1].rmse == pytest.approx(expected)


def test_scores_stay_finite_on_a_constant_target():
    assert scores(np.ones(4), np.zeros(4)) == (1, 1, 0)
    assert scores(np.ones(4), np.ones(4)) == (0, 0, 0)

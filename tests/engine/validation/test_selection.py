from functools import cache

import numpy as np
import pytest
from sklearn.linear_model import Ridge

from rigid_engine.moments.estimation import MomentEstimator
from rigid_engine.preparation.training import prepare
from rigid_engine.rows import Rows
from rigid_engine.settings import FitSettings
from rigid_engine.validation.folds import separate_folds
from rigid_engine.validation.schemes import plan_splits
from rigid_engine.validation.selection import ALPHAS, GAMMAS, ridge_errors, select
from tests.support.problems import linear_table


def ignore(done):
    pass


@cache
def folds_of(n, p, rate, noise):
    settings = FitSettings(cv=3)
    data = prepare(Rows(*linear_table(n, p, rate, noise=noise)))
    estimator = MomentEstimator.from_settings(settings, p)
    return separate_folds(data, plan_splits(data, settings), estimator, settings, ignore)


def filled(design):
    values = np.vstack([block.values for block in design.blocks])
    return values[:, :-1], values[:, -1]


def error_of(folds, lines):
    """The mean square of each fold's (coefficients, intercept), a row at a time."""
    residuals = []
    for fold, (coefficients, intercept) in zip(folds, lines, strict=True):
        X, y = filled(fold.held_out)
        residuals.extend(y - intercept - X @ coefficients)
    return np.mean(np.square(residuals))


@pytest.mark.parametrize("alpha", [1e-4, 0.05, 2.0])
def test_the_scan_of_alpha_is_scikit_learns_ridge_on_the_filled_rows(alpha):
    folds = folds_of(60, 12, 0.3, 1.0)
    tables = [filled(fold.solver.design) for fold in folds]
    fits = [Ridge(alpha * len(y)).fit(X, y) for X, y in tables]

    expected = error_of(folds, [(fit.coef_, fit.intercept_) for fit in fits])

    assert ridge_errors(folds)[ALPHAS.index(alpha)] == pytest.approx(expected)


def test_the_search_ends_near_the_best_of_the_whole_lattice():
    folds = folds_of(60, 12, 0.3, 1.0)

    best = select(folds, FitSettings(), ignore).best

    lattice = [
        select(folds, FitSettings(gamma=gamma, alpha=alpha), ignore).best.mean_square
        for gamma in GAMMAS[:8]
        for alpha in (0.001, 0.01, 0.1, 0.5, 2.0)
    ]
    lines = [(solution.coefficients, solution.intercept) for solution in best.solutions]
    assert best.mean_square == pytest.approx(error_of(folds, lines))
    assert best.mean_square < 1.04 * min(lattice) < 0.8 * max(lattice)


def test_the_curve_rises_in_gamma_at_the_chosen_alpha_and_holds_the_best():
    selection = select(folds_of(60, 12, 0.3, 1.0), FitSettings(), ignore)

    gammas = [trial.gamma for trial in selection.curve]
    assert gammas == list(GAMMAS[: len(gammas)])
    assert {trial.alpha for trial in selection.curve} == {selection.best.alpha}
    assert min(trial.mean_square for trial in selection.curve) == selection.best.mean_square


def test_given_penalties_are_scored_and_not_searched():
    selection = select(folds_of(60, 12, 0.3, 1.0), FitSettings(gamma=0.7, alpha=0.3), ignore)

    assert [(trial.gamma, trial.alpha) for trial in selection.curve] == [(0.7, 0.3)]


def test_without_gaps_gamma_is_not_searched():
    selection = select(folds_of(60, 12, 0, 1.0), FitSettings(), ignore)

    assert [trial.gamma for trial in selection.curve] == [0]

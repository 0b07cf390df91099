"""Every method by name, and how one is scored on a problem."""

from functools import partial

import numpy as np

from benchmarks.accuracy import boosting, gaussian, imputers, mu_selector, r_imputers
from benchmarks.accuracy.problems import Problem
from benchmarks.accuracy.tuning import Peer, on_codes, on_standard_scale
from rigid_engine.arrays import FloatArray
from rigid_engine.fitting import fit
from rigid_engine.predictor import Predictor
from rigid_engine.settings import FitSettings

LEVEL = 0.9

OURS = {
    "rigid": FitSettings(),
    "paper": FitSettings(alpha=0, covariance="pairwise"),
    "mixture": FitSettings(components="auto"),
    "auto": FitSettings(model="auto"),
}
R_PACKAGES = {"mice": "mice", "amelia": "Amelia"}
PEERS: dict[str, Peer] = {
    "mean": imputers.mean_fill,
    "indicators": imputers.mean_fill_with_indicators,
    "knn": imputers.nearest_neighbours,
    "iterative": imputers.iterative_imputer,
    "conditional": gaussian.conditional_mean,
    "cam": gaussian.cam,
    "joint": gaussian.joint_em,
    "rt": mu_selector.mu_selector,
    **{name: partial(r_imputers.multiple_imputation, r) for name, r in R_PACKAGES.items()},
    "boosting": boosting.histogram_boosting,
    "lightgbm": boosting.tuned_lightgbm,
}
# These take a category as one column of codes, and the target as it is.
CATEGORY_PEERS = {
    "catboost": boosting.catboost_defaults,
    "native": boosting.native_lightgbm,
    "blanked": boosting.blanked_lightgbm,
}
TREES = ("boosting", "lightgbm")
LINEAR_PEERS = tuple(name for name in PEERS if name not in TREES)
LABELS = {
    "rigid": "RIGID, defaults",
    "paper": "RIGID, the paper's settings",
    "mixture": 'RIGID, components="auto"',
    "auto": 'RIGID, model="auto"',
    "mean": "mean fill + ridge",
    "indicators": "mean fill, indicators + ridge",
    "knn": "KNN + ridge",
    "iterative": "IterativeImputer + ridge",
    "conditional": "conditional mean + ridge",
    "cam": "CAM",
    "joint": "joint EM",
    "rt": "RT",
    "mice": "R mice + ridge",
    "amelia": "R Amelia + ridge",
    "boosting": "histogram boosting",
    "lightgbm": "tuned LightGBM",
    "catboost": "CatBoost, defaults",
    "native": "tuned LightGBM, native categories",
    "blanked": "tuned LightGBM, with a blanked copy",
}


def obstacle(method: str, problem: Problem) -> str | None:
    """Why a method cannot run on this problem, if it cannot."""
    if method not in R_PACKAGES:
        return None
    if not r_imputers.is_installed(R_PACKAGES[method]):
        return f"R or its package {R_PACKAGES[method]} is not installed"
    if problem.X.shape[1] > r_imputers.MAX_TERMS:
        return f"it is too slow beyond {r_imputers.MAX_TERMS} terms"
    return None


def score(method: str, problem: Problem) -> dict[str, float]:
    """Figures named "TEST rmse", "TEST mae" and, for ours, "TEST coverage" and "cv_rmse"."""
    if method in OURS:
        return score_engine(OURS[method], problem)
    if method in CATEGORY_PEERS:
        predict = on_codes(CATEGORY_PEERS[method], problem)
    else:
        predict = on_standard_scale(PEERS[method], problem.X, problem.y)
    figures: dict[str, float] = {}
    for test, (X, y) in problem.tests.items():
        figures |= _errors(test, predict(X) - y)
    return figures


def score_engine(settings: FitSettings, problem: Problem) -> dict[str, float]:
    fitted = fit(problem.X, problem.y, settings, layout=problem.layout)
    report, predictor = fitted.report, Predictor(fitted.model)
    figures = {"gamma": report.gamma, "alpha": report.alpha, "components": report.components}
    figures["has trees"] = float(report.kind == "boosted")
    if report.validation is not None:
        figures["cv_rmse"] = report.validation.rmse
    for test, (X, y) in problem.tests.items():
        prediction = predictor.predict(X, LEVEL)
        figures |= _errors(test, prediction.value - y)
        if prediction.lower is not None:
            covered = (prediction.lower <= y) & (y <= prediction.upper)
            figures[f"{test} coverage"] = 100 * float(covered.mean())
    return figures


def _errors(test: str, residuals: FloatArray) -> dict[str, float]:
    return {
        f"{test} rmse": float(np.sqrt(np.mean(residuals**2))),
        f"{test} mae": float(np.abs(residuals).mean()),
    }

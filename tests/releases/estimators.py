"""Record pickled estimators, with the answers that they give."""

import json
import pickle
import zipfile
from dataclasses import asdict

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from rigid_engine import RigidImputer, RigidRegressor

ATTRIBUTES = ["coef_", "intercept_", "mean_", "covariance_", "gamma_", "alpha_", "n_iter_"]
ATTRIBUTES += ["converged_", "duality_gap_", "n_features_in_"]
COLUMNS = ["length", "width", "depth", "flat"]
# Whole, partial, empty and outlying.
ROWS = [[0.5, 1.0, -1.0, 7.0], [1.5, None, 0.2, None], [None] * 4, [40.0, -40.0, None, 7.0]]


def training_rows():
    """Correlated terms with gaps, a constant one, and a bend for a mixture to find."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(150, 4)) + rng.normal(size=(150, 1))
    y = 2 * X[:, 0] - X[:, 1] + 3 * np.abs(X[:, 2]) + 0.3 * rng.normal(size=150)
    X[:, 3] = 7.0
    X[rng.random(X.shape) < 0.15] = np.nan
    return X, y


def kinds(X):
    return np.where(np.isnan(X[:, 3]), None, np.where(X[:, 2] > 0, "oak", "elm"))


def fitted_estimators():
    X, y = training_rows()
    labelled = pd.DataFrame(X[:, :3], columns=COLUMNS[:3]).assign(kind=kinds(X))
    return {
        "array": RigidRegressor(bootstrap=20).fit(X, y),
        "frame": RigidRegressor(gamma=0.3).fit(pd.DataFrame(X, columns=COLUMNS), y),
        "mixture": RigidRegressor(components=2).fit(X, y),
        "pipeline": make_pipeline(StandardScaler(), RigidRegressor(cv=3)).fit(X, y),
        "additive": RigidRegressor(model="additive").fit(labelled, y),
        "boosted": RigidRegressor(model="boosted", cv=2).fit(labelled, y),
        "imputer": RigidImputer(method="copula").fit(labelled),
        "boosted imputer": RigidImputer(method="boosted").fit(labelled),
    }


def as_it_takes(estimator, rows):
    """The rows as an array, or as a frame for an estimator that was fitted on one."""
    table = np.array(rows, dtype=float)
    names = getattr(estimator, "feature_names_in_", None)
    if names is None:
        return table
    frame = pd.DataFrame(table, columns=names)
    return frame.assign(kind=kinds(table)) if "kind" in frame else frame


def answers(estimator, rows):
    """All that a fitted estimator says, as plain data."""
    X = as_it_takes(estimator, rows)
    if isinstance(estimator, RigidImputer):
        return {"transform": pd.DataFrame(estimator.transform(X)).to_numpy().tolist()}
    said = {"predict": estimator.predict(X)}
    if isinstance(estimator, Pipeline):
        X, estimator = estimator[:-1].transform(X), estimator[-1]
    explained = estimator.explain(X, level=0.8)
    said |= {name: getattr(estimator, name) for name in ATTRIBUTES}
    said |= {name: getattr(explained, name) for name in ("value", "lower", "upper", "outlying")}
    said |= {
        name: getattr(explained.explanation, name)
        for name in ("baseline", "contributions", "spread", "narrowing")
    }
    said |= {
        "impute": estimator.impute(X),
        "predict_interval": estimator.predict_interval(X),
        "params": estimator.get_params(),
        "export": estimator.export(),
        "report": asdict(estimator.report_),
    }
    return json.loads(json.dumps(said, default=lambda array: array.tolist()))


def record_estimators(destination):
    estimators = fitted_estimators()
    with zipfile.ZipFile(destination / "estimators.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, estimator in estimators.items():
            archive.writestr(f"{name}.pickle", pickle.dumps(estimator))
    said = {name: answers(estimator, ROWS) for name, estimator in estimators.items()}
    (destination / "estimators.json").write_text(json.dumps({"rows": ROWS, "answers": said}) + "\n")

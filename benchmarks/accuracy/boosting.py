"""Gradient-boosted trees, which take NaN as it is."""

import lightgbm
import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor

from benchmarks.accuracy.problems import FAILING_SHARE, Predict
from benchmarks.accuracy.tuning import five_folds, validation_splits
from rigid_engine.arrays import FloatArray, IntArray

COMMON = {
    "objective": "regression",
    "learning_rate": 0.05,
    "feature_fraction": 0.7,
    "bagging_fraction": 0.8,
    "bagging_freq": 1,
    "feature_pre_filter": False,
    "force_col_wise": True,
    "num_threads": 1,
    "verbosity": -1,
}
TREES = (
    {"num_leaves": 4, "min_data_in_leaf": 5},
    {"num_leaves": 12, "min_data_in_leaf": 5},
    {"num_leaves": 31, "min_data_in_leaf": 20},
    {"num_leaves": 80, "min_data_in_leaf": 10},
)


def histogram_boosting(X: FloatArray, y: FloatArray) -> Predict:
    model = HistGradientBoostingRegressor(max_iter=1000, early_stopping=True, random_state=0)
    return model.fit(X, y).predict


def tuned_lightgbm(X: FloatArray, y: FloatArray) -> Predict:
    return _tuned(lightgbm.Dataset(X, y, params=COMMON, free_raw_data=False), validation_splits(X))


def catboost_defaults(codes: FloatArray, y: FloatArray, categories: list[int]) -> Predict:
    """CatBoost refuses NaN in a category, so there a gap is one more level."""
    from catboost import CatBoostRegressor

    def frame(rows: FloatArray) -> pd.DataFrame:
        return pd.DataFrame(rows).fillna(dict.fromkeys(categories, -1)).astype(levels)

    levels = dict.fromkeys(categories, int)
    model = CatBoostRegressor(thread_count=1, verbose=False, allow_writing_files=False)
    model.fit(frame(codes), y, cat_features=categories)
    return lambda rows: model.predict(frame(rows), thread_count=1)


def native_lightgbm(codes: FloatArray, y: FloatArray, categories: list[int]) -> Predict:
    return _tuned(_with_categories(codes, y, categories), five_folds(codes))


def blanked_lightgbm(codes: FloatArray, y: FloatArray, categories: list[int]) -> Predict:
    """Also trained on a copy of the rows with cells blanked. A copy stays in its row's fold."""
    rng, n = np.random.default_rng(0), len(y)
    lost = rng.random(codes.shape) < rng.uniform(0, 2 * FAILING_SHARE, (n, 1))
    both = np.vstack([codes, np.where(lost, np.nan, codes)])
    folds = [tuple(np.append(rows, rows + n) for rows in fold) for fold in five_folds(codes)]
    return _tuned(_with_categories(both, np.tile(y, 2), categories), folds)


def _with_categories(codes: FloatArray, y: FloatArray, categories: list[int]) -> lightgbm.Dataset:
    return lightgbm.Dataset(
        codes, y, categorical_feature=categories, params=COMMON, free_raw_data=False
    )


def _tuned(data: lightgbm.Dataset, folds: list[tuple[IntArray, IntArray]]) -> Predict:
    """The size and number of trees are chosen by validation, then refitted on all rows."""
    curves = [
        lightgbm.cv(
            COMMON | trees,
            data,
            num_boost_round=1500,
            folds=folds,
            callbacks=[lightgbm.early_stopping(30, verbose=False)],
        )["valid l2-mean"]
        for trees in TREES
    ]
    best = int(np.argmin([curve[-1] for curve in curves]))
    model = lightgbm.train(COMMON | TREES[best], data, num_boost_round=len(curves[best]))
    return lambda rows: model.predict(rows, num_threads=1)

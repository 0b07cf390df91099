"""The imputers that people use today, each set up to give its best single fill."""

import subprocess
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from sklearn.base import TransformerMixin
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer

MICEFOREST_ROUNDS = 3
MICE_DRAWS = 5
# With every term as a predictor, one wide table would take IterativeImputer most of an hour.
MOST_PREDICTORS = 100


def iterative(table: pd.DataFrame) -> pd.DataFrame:
    imputer = IterativeImputer(n_nearest_features=MOST_PREDICTORS, random_state=0)
    return _on_numbers(imputer, table)


def knn(table: pd.DataFrame) -> pd.DataFrame:
    return _on_numbers(KNNImputer(n_neighbors=10, weights="distance"), table)


def miceforest(table: pd.DataFrame) -> pd.DataFrame:
    """Without mean matching, which adds noise to a single fill."""
    from miceforest import ImputationKernel

    with warnings.catch_warnings(action="ignore"):
        kernel = ImputationKernel(
            table, mean_match_candidates=0, save_all_iterations_data=False, random_state=0
        )
        kernel.mice(MICEFOREST_ROUNDS)
        return kernel.complete_data()


def mice(table: pd.DataFrame) -> pd.DataFrame:
    """The mean, or the commonest level, of several draws."""
    with TemporaryDirectory() as folder:
        source, result = Path(folder, "table.csv"), Path(folder, "draws.csv")
        labels = table.select_dtypes("category").columns
        coded = table.assign(**{name: table[name].cat.codes.replace(-1, np.nan) for name in labels})
        coded.to_csv(source, index=False)
        run_r("fill", source, result, MICE_DRAWS, ",".join(labels))
        draws = pd.read_csv(result).groupby(".id")
    filled = draws[list(table.columns)].mean().reset_index(drop=True)
    for name in labels:
        codes = draws[name].agg(lambda values: values.mode().max()).fillna(0).astype(int)
        filled[name] = table[name].cat.categories[codes]
    # mice leaves the columns that it finds collinear as they are.
    return table.fillna(filled).fillna(table.median(numeric_only=True))


def run_r(*arguments: object) -> None:
    script = Path(__file__).with_name("mice.R")
    done = subprocess.run(["Rscript", script, *map(str, arguments)], capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"mice failed: {done.stderr.strip()}")


def _on_numbers(imputer: TransformerMixin, table: pd.DataFrame) -> pd.DataFrame:
    """Standardise the numbers, make each level a term, and fill with the likeliest level."""
    numbers = table.select_dtypes("number")
    mean, scale = numbers.mean(), numbers.std().replace(0, 1)
    parts = {name: (numbers[[name]] - mean[name]) / scale[name] for name in numbers}
    for name in table.columns.difference(numbers.columns):
        parts[name] = pd.get_dummies(table[name], dtype=float).mask(table[name].isna())
    terms = pd.concat(parts, axis=1)
    with warnings.catch_warnings(action="ignore"):
        terms.iloc[:, :] = imputer.fit_transform(terms.to_numpy())
    filled = {
        name: terms[name][name] * scale[name] + mean[name]
        if name in numbers
        else terms[name].idxmax(axis=1)
        for name in table
    }
    return table.fillna(pd.DataFrame(filled))


PEERS = {"IterativeImputer": iterative, "KNN": knn, "miceforest": miceforest, "mice": mice}

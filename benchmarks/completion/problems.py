"""Real tables with some of their seen cells hidden, and the errors of a method's fills."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

HIDDEN_SHARE = 0.15
MOST_ROWS = 3000


@dataclass(frozen=True)
class Problem:
    """`table` is `truth` with more gaps. Its labels are categories and the rest are floats."""

    name: str
    truth: pd.DataFrame
    table: pd.DataFrame

    @classmethod
    def read(cls, path: Path, seed: int, most_rows: int = MOST_ROWS) -> "Problem":
        rng = np.random.default_rng(seed)
        truth = pd.read_csv(path)
        truth = truth.iloc[np.sort(rng.permutation(len(truth))[:most_rows])]
        truth = truth.loc[:, truth.nunique() > 1].reset_index(drop=True)
        numbers = truth.select_dtypes("number").columns
        truth = truth.astype(dict.fromkeys(numbers, float))
        truth.columns = [f"c{j}" for j in range(truth.shape[1])]
        table = truth.mask(rng.random(truth.shape) < HIDDEN_SHARE)
        labels = table.select_dtypes(exclude="number").columns
        return cls(path.stem, truth, table.astype(dict.fromkeys(labels, "category")))


@dataclass(frozen=True)
class Errors:
    """Over the hidden cells. Each number's error is in standard deviations of its column.

    Attributes:
        absolute: The mean absolute error, over that of the column's median.
        squared: The mean squared error, over that of the column's mean.
        wrong_levels: The share of labels that are wrong; NaN for a table with none.
        out_of_range: The share of filled numbers that lie outside their column's seen range.
    """

    absolute: float
    squared: float
    wrong_levels: float
    out_of_range: float


def score(problem: Problem, filled: pd.DataFrame) -> Errors:
    table, truth = problem.table, problem.truth
    hidden = table.isna() & truth.notna()
    numbers = table.select_dtypes("number").columns
    seen, actual, fills = table[numbers], truth[numbers], filled[numbers].astype(float)

    def total(guess: pd.DataFrame | pd.Series, power: int) -> float:
        errors = ((actual - guess) / actual.std()).abs() ** power
        return float(errors.where(hidden[numbers]).sum().sum())

    labels = table.columns.difference(numbers)
    wrong = (filled[labels].astype(object) != truth[labels].astype(object)) & hidden[labels]
    outside = (fills < seen.min()) | (fills > seen.max())
    return Errors(
        absolute=total(fills, 1) / total(seen.median(), 1),
        squared=total(fills, 2) / total(seen.mean(), 2),
        wrong_levels=wrong.sum().sum() / hidden[labels].sum().sum() if len(labels) else np.nan,
        out_of_range=outside.sum().sum() / seen.isna().sum().sum(),
    )

"""Regressions with known coefficients, whose inputs have gaps."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

# Of the intercept, x1, x2 and x3.
COEFFICIENTS = np.array([1.0, 1.0, -0.5, 0.0])
CORRELATION = 0.5
GAP_SHARE = 0.3


@dataclass(frozen=True)
class Scenario:
    """x1 and x2 have gaps: at random, or more often the higher the target is.

    `inputs` is "normal"; "yes/no", which makes x2 0 or 1; or "skewed", which makes x1 log-normal.
    """

    inputs: str
    follows_target: bool
    n_rows: int = 300

    @property
    def name(self) -> str:
        return f"{self.inputs}, gaps {'follow the target' if self.follows_target else 'at random'}"

    def table(self, seed: int) -> pd.DataFrame:
        rng = np.random.default_rng(seed)
        shared = np.sqrt(CORRELATION) * rng.standard_normal((self.n_rows, 1))
        X = shared + np.sqrt(1 - CORRELATION) * rng.standard_normal((self.n_rows, 3))
        if self.inputs == "yes/no":
            X[:, 1] = X[:, 1] > 0.3
        if self.inputs == "skewed":
            X[:, 0] = np.exp(0.6 * X[:, 0])
        y = COEFFICIENTS[0] + X @ COEFFICIENTS[1:] + rng.standard_normal(self.n_rows)
        chance = expit((y - y.mean()) / y.std() - 1)[:, None] if self.follows_target else GAP_SHARE
        X[:, :2][rng.random((self.n_rows, 2)) < chance] = np.nan
        return pd.DataFrame(X, columns=["x1", "x2", "x3"]).assign(y=y)


SCENARIOS = [
    Scenario(inputs, follows_target)
    for inputs in ("normal", "yes/no", "skewed")
    for follows_target in (False, True)
]

"""A small table on which curves and trees gain, and the models of each kind fitted to it."""

from functools import cache

import numpy as np

from rigid_engine.fitting import fit
from rigid_engine.layout import Column, Layout
from rigid_engine.predictor import Predictor
from rigid_engine.settings import FitSettings

LAYOUT = Layout(
    [Column("bend"), Column("left"), Column("right"), Column("wall", tuple("abc")), Column("idle")]
)
NOISE = 0.3


def rows(n, seed):
    """Terms and a positive target: a parabola, a product, a level's effect and noise."""
    rng = np.random.default_rng(seed)
    codes = rng.normal(size=(n, 5)).clip(-2.5, 2.5)
    codes[:, 3] = rng.integers(3, size=n)
    y = 10 + codes[:, 0] ** 2 + 1.5 * codes[:, 1] * codes[:, 2] + 0.5 * codes[:, 3]
    codes[rng.random(n) < 0.1, 4] = np.nan
    return LAYOUT.expand(codes), y + NOISE * rng.normal(size=n)


@cache
def fitted(model):
    return fit(*rows(500, seed=0), FitSettings(model=model, cv=2), layout=LAYOUT)


def blanked(X, rate, seed=0):
    lost = np.random.default_rng(seed).random((len(X), len(LAYOUT.columns))) < rate
    return np.where(lost[:, LAYOUT.groups], np.nan, X)


def rmse(model, X, y, codes=None):
    return float(np.sqrt(np.mean((Predictor(model).predict(X, codes=codes).value - y) ** 2)))

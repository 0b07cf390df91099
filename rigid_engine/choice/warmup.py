"""A small model with one of every part, which reaches every kernel that predicts."""

from dataclasses import replace

import numpy as np

from rigid_engine.bounds import Bounds
from rigid_engine.layout import Layout
from rigid_engine.model import Additive, Booster, Component, Ensemble, Logarithm, Model
from rigid_engine.nonlinear.forest import LEAF, Forest
from rigid_engine.nonlinear.lookups import Lookup
from rigid_engine.predictor import Predictor


def warm_kinds() -> None:
    """Ready the kernels of bounds, curves and trees. It does not load LightGBM."""
    ones, ends = np.ones(2), np.array([0.0, 1.0])
    linear = Model(Layout.numeric("ab"), (Component(0 * ones, np.eye(2), ones, 0.0),), ones, 1.0)
    lookups = Lookup(0, ends, ends), Lookup(1)
    additive = Additive(lookups, linear, ends / 2, Logarithm(shift=0.0, gain=1.0, ceiling=1.0))
    stump = Forest(1, np.array([0, LEAF, LEAF]), np.zeros(3), np.ones(3))
    booster = Booster(stump, "residual", start=0.0, unit=1.0)
    ensemble = Ensemble(additive, (booster,), np.full((2, 3), 1 / 3), gap_costs=ones)
    model = replace(linear, ensemble=ensemble, bounds=Bounds(0.0, 1.0, -ones, ones, enforced=True))
    Predictor(model).predict(np.array([[1.0, np.nan]]), explain=True)

"""The boosters that are tried. They differ on purpose: their average beats the best of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rigid_engine.arrays import IntArray
from rigid_engine.model import Aim
from rigid_engine.prediction.members import TreeInputs

SHARED = {
    "objective": "regression",
    "metric": "l2",
    "learning_rate": 0.05,
    "max_bin": 127,
    "min_data_in_bin": 1,
    "max_depth": 12,
    "feature_fraction": 0.5,
    "bagging_fraction": 0.8,
    "bagging_freq": 1,
    "lambda_l2": 2.0,
    "feature_pre_filter": False,
}


@dataclass(frozen=True)
class Recipe:
    """How to grow one booster.

    Attributes:
        sorts: the fields of `TreeInputs` that it may split on.
        blanked: whether it also learns from a copy of the rows with more cells blanked.
        parameters: LightGBM's, beside `SHARED`.
    """

    aim: Aim
    sorts: tuple[str, ...]
    blanked: bool
    parameters: dict[str, Any]

    def columns(self, places: TreeInputs) -> IntArray:
        return np.concatenate([getattr(places, sort) for sort in self.sorts])


# Corrects the additive model, gently: random thresholds make its steps into slopes.
_CORRECTING = Recipe(
    "residual",
    ("filled", "flags", "whole_row"),
    blanked=True,
    parameters={"num_leaves": 31, "min_data_in_leaf": 8, "extra_trees": True},
)
# Small trees, for noisy targets. They learn the target afresh, so owe nothing to its mistakes.
_SHALLOW = Recipe(
    "target",
    ("filled", "flags"),
    blanked=False,
    parameters={"num_leaves": 8, "min_data_in_leaf": 4, "feature_fraction": 0.3},
)
# Large trees, for targets with little noise and much detail. A gap stays a gap.
_DEEP = Recipe(
    "target",
    ("marked",),
    blanked=False,
    parameters={"num_leaves": 48, "min_data_in_leaf": 8, "max_bin": 255},
)
# For counts and amounts, whose effects multiply and whose noise grows with their size.
_TWEEDIE = Recipe(
    "logarithm",
    ("filled", "flags"),
    blanked=False,
    parameters={
        "objective": "tweedie",
        "tweedie_variance_power": 1.3,
        "num_leaves": 16,
        "min_data_in_leaf": 5,
        "extra_trees": True,
        "learning_rate": 0.07,
        "max_delta_step": 3.0,
    },
)


def recipes_for(never_negative: bool) -> list[Recipe]:
    return [_CORRECTING, _DEEP, _SHALLOW, *[_TWEEDIE] * never_negative]

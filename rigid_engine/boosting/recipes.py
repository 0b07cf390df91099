"""The boosters that are tried. They differ on purpose: their average beats the best of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rigid_engine.arrays import BoolArray, IntArray
from rigid_engine.model import Aim
from rigid_engine.prediction.members import TreeInputs

_SHARED = {
    "objective": "regression",
    "metric": "l2",
    "learning_rate": 0.05,
    "max_bin": 63,
    "min_data_in_bin": 1,
    "bagging_fraction": 0.8,
    "bagging_freq": 1,
    "lambda_l2": 2.0,
    "feature_pre_filter": False,
}
# Drawing inputs anew for each split grows better trees than drawing them for each tree, but saves
# less time. So a tree is offered at least this many, and each split a share of those.
_INPUTS_A_TREE = 20


@dataclass(frozen=True)
class Recipe:
    """How to grow one booster.

    Attributes:
        sorts: the fields of `TreeInputs` that it may split on.
        corrects: whether it also sees the additive model's curves, and a copy of the rows with
            more cells blanked.
        share: of its inputs, that each split may choose from.
        own: LightGBM's parameters, beside those that all share.
    """

    aim: Aim
    sorts: tuple[str, ...]
    share: float
    own: dict[str, Any]
    corrects: bool = False

    def columns(self, places: TreeInputs, is_curve: BoolArray) -> IntArray:
        """Its inputs, given which of the (q,) terms are curves."""
        columns = np.concatenate([getattr(places, sort) for sort in self.sorts])
        curves = np.append(places.filled[is_curve], places.marked[is_curve])
        return columns if self.corrects else np.setdiff1d(columns, curves)

    def parameters(self, n_inputs: int) -> dict[str, Any]:
        a_tree = min(max(_INPUTS_A_TREE / n_inputs, self.share), 1.0)
        drawing = {"feature_fraction": a_tree, "feature_fraction_bynode": self.share / a_tree}
        return _SHARED | drawing | self.own


# Corrects the additive model, gently: random thresholds make its steps into slopes.
_CORRECTING = Recipe(
    "residual",
    ("filled", "flags", "whole_row"),
    share=0.5,
    own={"num_leaves": 31, "min_data_in_leaf": 8, "extra_trees": True},
    corrects=True,
)
# Large trees, for targets with little noise and much detail. A gap stays a gap.
_DEEP = Recipe(
    "target",
    ("marked",),
    share=0.4,
    own={"num_leaves": 48, "min_data_in_leaf": 8, "max_bin": 255, "bagging_fraction": 1.0},
)
# Learns the target with the additive model's value as one input, and so when to trust that value.
_STACKED = Recipe(
    "target",
    ("marked", "flags", "whole_row"),
    share=0.3,
    own={"num_leaves": 24, "min_data_in_leaf": 8, "max_bin": 127},
    corrects=True,
)
# Small trees, for noisy targets. They learn the target afresh, so owe nothing to its mistakes.
_SHALLOW = Recipe(
    "target", ("filled", "flags"), share=0.3, own={"num_leaves": 8, "min_data_in_leaf": 4}
)
# For counts and amounts, whose effects multiply and whose noise grows with their size.
_TWEEDIE = Recipe(
    "logarithm",
    ("filled", "flags"),
    share=0.5,
    own={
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
    return [_CORRECTING, _DEEP, _STACKED, _TWEEDIE if never_negative else _SHALLOW]

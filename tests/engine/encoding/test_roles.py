"""Weights, groups, an order in time and exclusions; and the warnings that a plan carries."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from rigid_engine import EngineError
from rigid_engine.encoding.encoder import Encoder
from rigid_engine.encoding.frames.training import type_frame
from rigid_engine.encoding.planning import plan_columns, plan_training
from rigid_engine.encoding.roles import Roles

RNG = np.random.default_rng(0)
TABLE = {
    "x": RNG.normal(size=40),
    "w": [2.0, 0.5, 0.0, 1.0] * 10,
    "who": [None, *(f"person {i // 3}" for i in range(39))],
    "day": [date(2024, 1, 1) + timedelta(i % 7) for i in range(40)],
    "y": RNG.normal(size=40),
}


def planned(columns=None, features=None, **roles):
    typed = type_frame(pl.DataFrame(TABLE | (columns or {})))
    table, about = typed.frame.lazy(), (typed.profiles, typed.formats)
    plan = plan_training(table, *about, "y", features, roles=Roles(**roles), notices=typed.warnings)
    return plan, table


def codes_of(plan):
    return {warning.code: warning for warning in plan.warnings}


def test_only_the_order_is_a_feature_unasked():
    roles = {"weight": "W", "group_by": "who", "order_by": "day"}
    plan, _ = planned(**roles)
    assert (plan.encoder.features, plan.warnings) == (["x", "day"], [])
    assert (plan.roles.weight, plan.n_usable_rows) == ("w", 30)
    assert planned(features=["w", "x"], **roles)[0].encoder.features == ["w", "x"]
    assert planned(exclude=["X", "who"])[0].encoder.features == ["w", "day"]


def test_the_arrays_of_a_part_are_that_part_of_the_arrays():
    plan, table = planned(weight="w", group_by="who", order_by="day")
    whole, part = plan.arrays(table), plan.arrays(table.slice(5, 9))

    assert_array_equal(whole.weights, TABLE["w"])
    assert_array_equal(whole.order / 86_400e6 - 19_723, np.arange(40) % 7)
    same = [[a is not None and a == b for a in TABLE["who"]] for b in TABLE["who"]]
    assert_array_equal(whole.groups == whole.groups[:, None], same)
    for name in ("X", "y", "weights", "groups", "order"):
        assert_array_equal(getattr(part, name), getattr(whole, name)[5:14])


@pytest.mark.parametrize(
    ("columns", "roles", "code", "words"),
    [
        ({}, {"exclude": ["dya"]}, "unknown_column", "`exclude` column 'dya'"),
        ({}, {"weight": "y"}, "invalid_role", "is the target"),
        ({}, {"weight": "who"}, "invalid_role", "must be numeric"),
        ({}, {"order_by": "who"}, "invalid_role", "numeric or datetime"),
        (
            {"w": [1.0, None, -1.0, 1.0] * 10},
            {"weight": "w"},
            "invalid_weights",
            "20 rows, first in row 2",
        ),
        ({"who": ["a"] * 40}, {"group_by": "who"}, "invalid_role", "fewer than two"),
    ],
)
def test_a_column_that_cannot_play_its_part_is_refused(columns, roles, code, words):
    with pytest.raises(EngineError, match=words) as refused:
        planned(columns, **roles)
    assert refused.value.code == code


def test_a_row_without_a_target_needs_no_weight():
    plan, table = planned({"w": [None, *[1.0] * 39], "y": [None, *range(39)]}, weight="w")
    assert plan.arrays(table).weights[0] == 0


def test_pooled_levels_share_a_term_but_not_a_code_and_get_one_warning():
    rare = ["big"] * 994 + ["a", "a", "a", "b", "b", "c"]
    typed = type_frame(pl.DataFrame({"p": rare, "q": rare[::-1], "y": RNG.normal(size=1000)}))
    plan = plan_training(typed.frame.lazy(), typed.profiles, typed.formats, "y")
    arrays = plan.arrays(typed.frame.lazy())

    assert_array_equal(arrays.codes[-7:, 0], [0, 1, 1, 1, 2, 2, 3])
    assert_array_equal(arrays.X[-7:, :2], [[1, 0]] + [[0, 1]] * 6)
    assert [(w.code, w.columns) for w in plan.warnings] == [("levels_pooled", ["p", "q"])]


def test_a_left_out_counter_that_follows_the_target_is_named():
    counter = {"t": range(40)}
    assert "id_predicts_target" not in codes_of(planned(counter)[0])
    plan, _ = planned(counter | {"y": np.arange(40) / 10 + TABLE["y"] / 2})
    assert codes_of(plan)["id_predicts_target"].columns == ["t"]


def test_a_likely_missing_code_is_carried_to_the_models_that_use_its_column():
    columns = {"answer": [1, 2, 3, 4, 5] * 7 + [98, 98, 99, 99, 99]}
    assert codes_of(planned(columns)[0])["likely_sentinel"].columns == ["answer"]
    assert "likely_sentinel" not in codes_of(planned(columns, exclude=["answer"])[0])


def test_a_table_with_no_target_is_encoded_whole_with_its_levels_in_order():
    grades = pl.Series(["top", "low", None, "mid"], dtype=pl.Enum(["low", "mid", "top", "never"]))
    typed = type_frame(pl.DataFrame({"grade": grades, "x": [1.5, None, 2.5, 0.5]}))
    plan = plan_columns(typed.frame.lazy(), typed.profiles, typed.formats)
    layout = Encoder.from_dict(plan.encoder.to_dict()).layout
    assert layout.terms == ("grade=low", "grade=mid", "grade=top", "x")

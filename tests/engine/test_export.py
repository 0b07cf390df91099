import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from rigid_engine.errors import EngineError
from rigid_engine.export import from_export, to_export
from rigid_engine.fields import Fields
from rigid_engine.layout import Column, Layout
from rigid_engine.nonlinear.forest import Forest
from rigid_engine.predictor import Predictor
from tests.support.gaussians import SHAPES, blank, calibrated, draw, random_model
from tests.support.kinds import fitted

LAYOUT = Layout(
    [
        Column("size", sentinels=(-999.0,)),
        Column("wall", ("brick", "other"), pooled=("mud", "straw")),
        Column("sold", is_datetime=True),
    ]
)


@pytest.fixture(scope="module")
def text():
    return json.dumps(to_export(calibrated(random_model((1, 2), 4, layout=LAYOUT), n_rows=8)))


def changed(text, path, value):
    document = place = json.loads(text)
    for key in path[:-1]:
        place = place[key]
    place[path[-1]] = value
    return document


def paths(node, path=()):
    """Of every field, and of the first item of every list."""
    if path:
        yield path
    if isinstance(node, dict):
        for key, child in node.items():
            yield from paths(child, (*path, key))
    elif isinstance(node, list) and node:
        yield from paths(node[0], (*path, 0))


@pytest.mark.parametrize("shape", SHAPES)
def test_a_model_predicts_exactly_the_same_after_a_trip_through_json(shape):
    model = calibrated(random_model(SHAPES[shape], 4, layout=LAYOUT))
    document = json.loads(json.dumps(to_export(model), allow_nan=False))
    loaded = from_export(document | {"target": "price", "report": {}, "patterns": []})
    assert loaded.layout == LAYOUT
    assert to_export(loaded) == document
    X = blank(draw(model, 50)[0], 0.4)
    before, after = Predictor(model).predict(X, 0.9), Predictor(loaded).predict(X, 0.9)
    for field in ("value", "filled", "lower", "upper", "outlying"):
        assert_array_equal(getattr(after, field), getattr(before, field))


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (["format_version"], 3, "format_version 3"),
        (["terms", 0], "other", "terms must follow"),
        (["columns", 2, "name"], "size", "distinct names"),
        (["mean"], [1.0], "mean must hold 4 finite numbers"),
        (["coefficients", 1], "1.5", "coefficients must hold"),
        (["intercept"], float("nan"), "intercept must be a finite number"),
        (["covariance", 0, 1], 123.0, "symmetric"),
        (["components", 1, "covariance", 0, 0], -1.0, "positive definite"),
        (["components", 1, "weight"], 0.9, "sum to 1"),
        (["components", 0, "member"], 5, "order of member"),
        (["components", 2], {}, r"components\[2\].weight is missing"),
        (["calibration", "n_rows"], 1000, "calibration.levels must end"),
    ],
)
def test_a_damaged_export_is_refused_by_field(text, path, value, message):
    with pytest.raises(EngineError, match=message):
        from_export(changed(text, path, value))


@pytest.mark.parametrize(
    "value", [None, True, "a", -1, 0, 1e-320, 1e308, 10**400, [], [[1], [1, 2]], {}], ids=range(11)
)
def test_whatever_a_field_holds_the_export_is_refused_or_predicts_finite_numbers(text, value):
    rows = np.array([[np.nan] * 4, [np.nan, 1.0, 0.0, 0.5]])
    for path in paths(json.loads(text)):
        try:
            prediction = Predictor(from_export(changed(text, path, value))).predict(rows, 0.5, True)
        except EngineError:
            continue
        explanation = prediction.explanation
        for figures in (prediction.lower, prediction.filled, explanation.contributions):
            assert np.isfinite(figures).all(), path


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (["format_version"], 1, "too low"),
        (["ensemble"], None, "kind does not fit"),
        (["bounds", "lowest", 0], 1e9, "below lowest"),
        (["ensemble", "weights", 0, 0], 2.0, "sum to 1"),
        (["ensemble", "gap_costs"], [0.0], "gap_costs must hold 5"),
        (["ensemble", "additive", "lookups", -1, "column"], 5, "one of the model's"),
        (["ensemble", "additive", "lookups", 0, "knots", 0], 1e9, "knots must increase"),
        (["ensemble", "additive", "lookups", 0, "values", 0], 1e300, "all proportion"),
        (["ensemble", "additive", "lookups", 0, "period"], 7.0, "unit must be"),
        (["ensemble", "additive", "covariance", 0, 0], -1.0, "positive definite"),
        (["ensemble", "boosters", 0, "aim"], "other", "aim must be"),
        (["ensemble", "boosters", 0, "inputs", 0], 10_000, "whole numbers from -1"),
        (["ensemble", "boosters", 0, "inputs", -1], 0, "whole trees"),
        (["ensemble", "boosters", 0, "n_trees"], 0, "whole trees"),
        (["ensemble", "boosters", 0, "values", 0], 1e300, "too large"),
    ],
)
def test_a_damaged_ensemble_never_reaches_the_kernels(path, value, message):
    document = changed(json.dumps(to_export(fitted("boosted").model)), path, value)
    with pytest.raises(EngineError, match=message):
        from_export(document)


def test_a_node_that_is_its_own_child_is_refused():
    forest = {"n_trees": 1, "inputs": [-1, 0, -1], "thresholds": [0.0], "values": [0.0] * 3}
    with pytest.raises(EngineError, match="whole trees"):
        Forest.from_export(Fields(forest), n_inputs=1)

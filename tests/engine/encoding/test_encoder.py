import json
from datetime import UTC, datetime
from operator import attrgetter

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from rigid_engine.encoding.encoder import Encoder
from rigid_engine.encoding.planning import TrainingPlan
from rigid_engine.errors import EngineError
from rigid_engine.layout import Column, Layout
from tests.support.houses import houses
from tests.support.planning import plan

NAN = np.nan


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    found, table = plan(tmp_path_factory.mktemp("plan"), houses(), "price")
    return found.encoder, table


def test_training_arrays_by_hand(tmp_path):
    columns = {
        "y": [1.5, 2.5, None, 4.5, 5.5, 7.5],
        "kind": ["b", " B", "z", None, "a", "b"],
        "at": [
            "1970-01-02",
            None,
            "1969-12-31",
            "2024-02-29 12:00:00.5",
            "1970-01-01",
            "1970-01-01",
        ],
    }
    found, table = plan(tmp_path, columns)
    X, y = attrgetter("X", "y")(found.arrays(table))

    leap = datetime(2024, 2, 29, 12, tzinfo=UTC).timestamp() + 0.5
    # The level z occurs only in a row without a target, so it has no term.
    expected = [[0, 1, 86400], [0, 1, NAN], [NAN, NAN, -86400], [NAN, NAN, leap], [1, 0, 0]]
    assert_array_equal(X, [*expected, [0, 1, 0]])
    assert_array_equal(y, [1.5, 2.5, NAN, 4.5, 5.5, 7.5])


def test_a_stored_encoder_gives_rows_the_terms_of_training(planned, monkeypatch):
    encoder, table = planned
    monkeypatch.setattr("rigid_engine.encoding.encoder._LARGEST_BLOCK", 256)
    stored = Encoder.from_dict(json.loads(json.dumps(encoder.to_dict())))
    codes = stored.encode_rows(json.loads(houses().write_json())).codes
    assert_array_equal(
        stored.layout.expand(codes), TrainingPlan(encoder, 0, 0, 0, 0, []).arrays(table).X
    )


TEXTS = ["", "NA", " 1", "1.0", "1,234", "Stone", "straw", "Y", "false", "2021-02-03", "inf", "x"]
COLUMNS = st.one_of(
    st.lists(st.none() | values, min_size=1, max_size=4)
    for values in (st.sampled_from(TEXTS), st.integers(-3, 3), st.floats(), st.booleans())
)


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(["area", "wall", "garden", "sold"]), COLUMNS)
def test_rows_and_frames_agree_on_values_and_refusals(planned, name, cells):
    encoder, _ = planned

    def outcome(encode):
        try:
            encoded = encode()
        except EngineError as error:
            return error.row
        return str(encoded.codes.tolist()), {j: list(rows) for j, rows in encoded.unseen.items()}

    frame, match = pl.DataFrame({name: cells}), encoder.match([name])
    assert outcome(lambda: encoder.encode_frame(frame, match)) == outcome(
        lambda: encoder.encode_rows(frame.to_dicts())
    )


def test_the_pool_decodes_as_a_real_level_and_only_when_that_is_likeliest():
    layout = Layout([Column("wall", ("brick", "(other)"), ("straw", "glass", "ice"))])
    encoder = Encoder.for_layout(layout, "y")
    codes = encoder.collapse(np.array([[0.4, 0.6], [0.1, 0.9]]))[:, 0]
    (wall,) = encoder.columns
    assert wall.decode_all(codes).to_list() == list(map(wall.decode, codes)) == ["brick", "straw"]


def test_an_imputed_date_stays_within_the_calendar(planned):
    sold = planned[0].columns[planned[0].features.index("sold")]
    codes = np.array([-1e40, 1.6 * 86400, 1e40])
    expected = ["0001-01-01", "1970-01-03", "9999-12-31"]
    assert [sold.decode(code) for code in codes] == expected
    assert [at.date().isoformat() for at in sold.decode_all(codes)] == expected


def test_an_engines_layout_keeps_its_sentinels_and_dates():
    layout = Layout([Column("a", sentinels=(-999.0,)), Column("at", is_datetime=True)])
    encoder = Encoder.for_layout(layout, "y")
    assert encoder.layout == layout
    assert_array_equal(
        encoder.encode_rows([{"a": -999.0, "at": "1970-01-02"}]).codes, [[NAN, 86400]]
    )


def test_an_engines_layout_keeps_its_own_distinctions():
    layout = Layout([Column("a"), Column("A"), Column("country", ("NA", "x", "X"))])
    encoder = Encoder.for_layout(layout, "a")
    rows = [{"a": 1, "A": 2, "country": "NA"}, {"a": 3, "A": 4, "country": "X"}]
    frame = pl.DataFrame(rows)

    assert encoder.layout == layout
    assert_allclose(encoder.encode_rows(rows).codes, [[1, 2, 0], [3, 4, 2]])
    assert_allclose(
        encoder.encode_frame(frame, encoder.match(frame.columns)).codes, [[1, 2, 0], [3, 4, 2]]
    )


@pytest.mark.parametrize(
    "damage",
    [
        lambda stored: stored.update(format_version=2),
        lambda stored: stored.update(features=[]),
        lambda stored: stored["features"].append(stored["features"][0]),
        lambda stored: stored["features"][0].update(levels=["a"]),
        lambda stored: stored["features"][0]["format"].update(type="categorical"),
        lambda stored: stored["target"].update(type="text"),
    ],
)
def test_a_damaged_or_newer_encoder_is_refused(planned, damage):
    stored = planned[0].to_dict()
    damage(stored)
    with pytest.raises(EngineError, match="damaged, or comes from a newer release"):
        Encoder.from_dict(stored)

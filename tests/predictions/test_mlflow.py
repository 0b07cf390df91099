import json

import pandas as pd
import pytest

from tests.support.calls import ok
from tests.support.houses import FEATURES, predict, values

ROWS = [{"area": 50.0, "wall": "brick", "rooms": None}, {"area": None, "wall": None, "rooms": 4}]
FRAME = pd.DataFrame(ROWS)
MATRIX = [[row.get(name) for name in FEATURES] for row in ROWS]


def invoke(http, body, content_type="application/json", ref="houses"):
    content = json.dumps(body) if isinstance(body, dict) else body
    headers = {"Content-Type": content_type}
    return http.post(f"/v1/models/{ref}/invocations", content=content, headers=headers)


@pytest.mark.parametrize(
    "body",
    [
        {"dataframe_records": ROWS},
        {"dataframe_split": FRAME.to_dict(orient="split")},  # With `index`, and NaN for gaps.
        {"dataframe_split": {"data": MATRIX}},
        {"dataframe_split": {"columns": list(range(len(FEATURES))), "data": MATRIX}},
        {"instances": ROWS},
        {"instances": MATRIX},
        {"inputs": FRAME.to_dict(orient="list"), "params": {}},
        {"inputs": ROWS},
        {"inputs": MATRIX},
    ],
)
def test_every_json_form_gives_the_native_answer(shop, body):
    assert ok(invoke(shop, body)) == {"predictions": values(shop, ROWS)}


@pytest.mark.parametrize("inputs", [ROWS[0], MATRIX[0]])
def test_a_lone_row_needs_no_outer_list(shop, inputs):
    assert ok(invoke(shop, {"inputs": inputs})) == {"predictions": values(shop, ROWS[:1])}


def test_csv_as_pandas_writes_it(shop):
    reply = ok(invoke(shop, FRAME.to_csv(), "text/csv; charset=utf-8"))
    assert reply["predictions"] == pytest.approx(values(shop, ROWS))
    assert "absent_columns" in [warning["code"] for warning in reply["warnings"]]


def test_every_record_of_a_table_is_answered_in_its_place(shop):
    table = "wall,area,rooms\nOslo,unknown,unknown\nbrick,50,2\n,,\nbrick,60,3\nTotal,110,5\n"
    rows = [{}, {"wall": "brick", "area": 50, "rooms": 2}, {}]
    rows += [{"wall": "brick", "area": 60, "rooms": 3}, {"area": 110, "rooms": 5}]
    assert ok(invoke(shop, table, "text/csv"))["predictions"] == pytest.approx(values(shop, rows))


def test_a_level_gives_records_and_warnings_are_kept(shop):
    rows = [{"wall": "ice"}]
    native = predict(shop, rows, level=0.5)
    reply = ok(invoke(shop, {"instances": rows, "params": {"level": 0.5}}))
    (record,), (expected,) = reply["predictions"], native["predictions"]

    assert list(record) == ["prediction", "prediction_lower", "prediction_upper"]
    assert list(record.values()) == [expected[key] for key in ("value", "lower", "upper")]
    assert reply["warnings"] == native["warnings"]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ({}, "exactly one of"),
        ({"inputs": ROWS, "instances": ROWS}, "exactly one of"),
        ({"dataframe_records": [{"volme": 1}]}, "Did you mean 'volume'?"),
        ({"dataframe_records": [{"area": float("inf")}]}, "Row 1, column 'area'"),
        ({"dataframe_split": {"columns": ["area"], "data": [[1], [1, 2]]}}, "Row 2 has 2 values"),
        ({"dataframe_split": {"columns": ["area", "area"], "data": [[1, 2]]}}, "twice"),
        ({"inputs": {"area": [1, 2], "rooms": [1]}}, "'rooms' has 1 value"),
        ({"inputs": [[1, 2]]}, "not one for each of 'area'"),
        ({"inputs": [[[1]]]}, "Give a list of rows"),
        ("{", "not JSON"),
    ],
)
def test_bad_input_gets_mlflows_error(shop, body, words):
    error = ok(invoke(shop, body), 400)
    assert error["error_code"] == "INVALID_PARAMETER_VALUE"
    assert words in error["message"]


def test_other_errors_keep_their_status(shop):
    missing = invoke(shop, {"inputs": ROWS}, ref="mansions")
    assert ok(missing, 404)["error_code"] == "RESOURCE_DOES_NOT_EXIST"
    assert "text/csv" in ok(invoke(shop, "<rows/>", "text/xml"), 415)["message"]


def test_ping_and_version_answer_as_mlflow_does(shop):
    for route in ("ping", "health"):
        reply = shop.get(f"/v1/models/houses/{route}")
        assert (reply.status_code, reply.text) == (200, "\n")
        assert shop.get(f"/v1/models/mansions/{route}").status_code == 404
    assert shop.get("/v1/models/houses/version").text == shop.app.version


def test_other_params_are_ignored_but_not_in_silence(shop):
    reply = ok(invoke(shop, {"inputs": ROWS, "params": {"levle": 0.5}}))
    assert reply["predictions"] == values(shop, ROWS)
    (warning,) = reply["warnings"]
    assert (warning["code"], "'levle'" in warning["message"]) == ("ignored_params", True)

import asyncio
import json
from datetime import date

import numpy as np
import pytest
from sqlalchemy import Engine, event

from app.predictions.schemas import PredictRequest
from app.predictions.service import predict_rows
from rigid_engine.predictor import Predictor
from tests.support.calls import linear_csv, ok, refusal, train_in_process
from tests.support.houses import FEATURES, FULL_ROW, houses, impute, predict, values

JSON = {"Content-Type": "application/json"}


def post_text(http, text, action="predict"):
    return http.post(f"/v1/models/houses/{action}", content=text, headers=JSON)


def test_a_partial_row_gets_the_textbook_conditional_mean(shop):
    model = train_in_process(shop, linear_csv())
    export = ok(shop.get(f"/v1/models/{model['id']}/export"))
    mean, covariance = np.array(export["mean"]), np.array(export["covariance"])
    filled = mean + covariance[:, 1] / covariance[1, 1] * (2.5 - mean[1])

    (found,) = predict(shop, [{"x1": 2.5, "x2": None}], model["id"])["predictions"]

    assert found["value"] == pytest.approx(export["intercept"] + filled @ export["coefficients"])
    assert found["imputed"] == pytest.approx({"x0": filled[0], "x2": filled[2]})


def test_a_gap_is_filled_from_its_collinear_column(shop):
    (row,) = impute(shop, [{"area": 40, "volume": None}])["rows"]
    assert row["volume"] == pytest.approx(120, abs=1)


def test_an_empty_row_gets_the_baseline_and_the_widest_interval(shop):
    reply = predict(shop, [{}, {"area": 55.5}, FULL_ROW], explain=True)
    empty = reply["predictions"][0]
    widths = [found["upper"] - found["lower"] for found in reply["predictions"]]

    assert reply["level"] == 0.9
    assert empty["value"] == pytest.approx(empty["explanation"]["baseline"])
    assert widths[0] > widths[1] > widths[2] > 0


def test_a_row_gets_one_answer_alone_in_a_batch_and_in_any_key_order(shop):
    row = {"area": 70, "wall": "brick", "sold": "2021-01-01"}
    (alone,) = values(shop, [row])
    assert values(shop, [dict(reversed(row.items()))]) == [alone]
    assert values(shop, [FULL_ROW, {}] * 300 + [row])[-1] == pytest.approx(alone, rel=1e-12)


def test_a_restart_changes_no_answer(make_api):
    rows = [{"x0": 1.5}, {"x1": -2, "x2": 0.25}, {}]
    first = make_api()
    model = train_in_process(first, linear_csv())
    assert predict(make_api(), rows, model["id"]) == predict(first, rows, model["id"])


@pytest.mark.parametrize("action", ["predict", "impute"])
def test_a_typo_is_refused_with_the_name_it_resembles(shop, action):
    reply = shop.post(f"/v1/models/houses/{action}", json={"rows": [{}, {"volme": None}]})
    detail = refusal(reply, 422, "unknown_column")
    assert "Row 2" in detail
    assert "'volme'. Did you mean 'volume'?" in detail


def test_the_training_tables_other_columns_pass_and_change_nothing(shop):
    assert values(shop, [FULL_ROW | {"id": "A-7", "price": 1}]) == values(shop, [FULL_ROW])


def test_names_ignore_case_and_spacing_but_may_not_repeat(shop):
    assert values(shop, [{" AREA ": 50, "Id": 3}]) == values(shop, [{"area": 50}])
    reply = shop.post("/v1/models/houses/predict", json={"rows": [{"area": 5, "Area": 6}]})
    assert "'area' and 'Area'" in refusal(reply, 422, "duplicate_column")


def test_an_unseen_level_is_a_gap_with_a_warning(shop):
    reply = predict(shop, [FULL_ROW | {"wall": "ice"}, FULL_ROW | {"wall": None}, FULL_ROW])
    unseen, missing, _ = reply["predictions"]
    (warning,) = reply["warnings"]

    assert unseen == missing
    assert (warning["code"], warning["columns"]) == ("unseen_level", ["wall"])
    assert "'ice' in 1 row" in warning["message"]


@pytest.mark.parametrize("action", ["predict", "impute"])
def test_an_unseen_level_can_be_an_error_instead(shop, action):
    def post(rows):
        return shop.post(f"/v1/models/houses/{action}", json={"rows": rows, "unseen": "error"})

    ok(post([{"wall": "straw"}, {"wall": None}]))
    detail = refusal(post([{}, {"zone": "9"}, {"wall": "ice"}]), 422, "invalid_value")
    assert detail.startswith("Row 2, column 'zone'")


def test_pooled_levels_share_a_prediction_and_are_not_unseen(shop):
    reply = predict(shop, [FULL_ROW | {"wall": wall} for wall in ("straw", "Glass")])
    assert reply["predictions"][0] == reply["predictions"][1]
    assert "unseen_level" not in [warning["code"] for warning in reply["warnings"]]


@pytest.mark.parametrize(
    ("column", "spellings", "other"),
    [
        ("zone", [1, 1.0, "1", "1.0", " 1 "], 3),
        ("garden", ["yes", True, "Y", "TRUE", 1], False),
        ("wall", ["stone", " Stone"], "brick"),
        ("rooms", [1.5, "1.5", "15e-1"], 2),
        ("rooms", [None, "", "NA", "n/a", "Unknown", -999, "-999.0"], 9),
        ("sold", ["2021-06-13", "13/06/2021", "2021-06-13T02:00:00+02:00", 20210613], "2022-01-01"),
    ],
)
def test_spellings_of_a_value_agree(shop, column, spellings, other):
    reply = predict(shop, [{column: value} for value in [*spellings, other]])
    *same, different = (found["value"] for found in reply["predictions"])
    assert set(same) == {same[0]} != {different}
    assert "unseen_level" not in [warning["code"] for warning in reply["warnings"]]


def test_a_decimal_comma_from_training_applies(shop):
    table = linear_csv().decode().replace(",", ";").replace(".", ",")
    ref = train_in_process(shop, table)["id"]
    assert len(set(values(shop, [{"x0": "1,5"}, {"x0": 1.5}, {"x0": "1.5"}], ref))) == 1


@pytest.mark.parametrize("action", ["predict", "impute"])
@pytest.mark.parametrize(
    "cell", ["Infinity", "-Infinity", "1e999", "1e300", "9" * 400, '"abc"', '"inf"', "true"]
)
def test_what_is_not_a_usable_number_is_refused_by_row_and_column(shop, action, cell):
    reply = post_text(shop, f'{{"rows": [{{}}, {{"rooms": {cell}}}]}}', action)
    assert refusal(reply, 422, "invalid_value").startswith("Row 2, column 'rooms'")


def test_nan_is_a_gap_and_never_comes_back(shop):
    body = '{"rows": [{"area": NaN, "wall": NaN, "sold": NaN, "id": NaN, "price": Infinity}]}'
    assert ok(post_text(shop, body)) == predict(shop, [{}])
    (row,) = json.loads(post_text(shop, body, "impute").text, parse_constant=pytest.fail)["rows"]
    assert (row["id"], row["price"]) == (None, None)


@pytest.mark.parametrize(
    ("body", "code", "words"),
    [
        ('{"rows": [{"area": [1]}]}', "invalid_request", "rows.0.area: Give a number"),
        ('{"rows": [], "level": 90}', "invalid_request", "level"),
        ('{"rows": [], "level": NaN}', "invalid_request", "level"),
        ('{"rows": [], "levle": 0.5}', "invalid_request", "levle"),
        ('[{"area": 1}]', "invalid_request", "the body"),
        ('{"rows": [{"wall": "\\ud800"}]}', "invalid_json", "not JSON"),
        ('{"rows": [', "invalid_json", "line 1"),
        pytest.param('{"rows": ' + "[" * 9999, "invalid_json", "recursion", id="bottomless"),
    ],
)
def test_a_malformed_body_is_refused(shop, body, code, words):
    assert words in refusal(post_text(shop, body), 422, code)


def test_options_in_the_wrong_place_are_not_ignored(shop):
    reply = shop.post("/v1/models/houses/predict?level=0.5", json={"rows": [{}]})
    assert "in the body" in refusal(reply, 422, "invalid_request")
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    reply = shop.post("/v1/models/houses/predict", content='{"rows": [{}]}', headers=form)
    refusal(reply, 415, "json_expected")


def test_a_reply_is_bounded_though_empty_rows_are_cheap_to_send(make_api):
    api = make_api(max_json_bytes=8800)
    ref = train_in_process(api, linear_csv())["id"]
    assert len(values(api, [{}] * 100, ref)) == 100
    reply = api.post(f"/v1/models/{ref}/predict", json={"rows": [{}] * 101})
    assert "up to 100 rows" in refusal(reply, 413, "too_many_rows")


def test_no_rows_and_no_model(shop):
    assert predict(shop, [], explain=True)["predictions"] == impute(shop, [])["rows"] == []
    refusal(shop.post("/v1/models/mansions/predict", json={"rows": []}), 404, "model_not_found")


def test_imputed_values_have_their_columns_own_kind(shop):
    small, large = (
        found["imputed"] for found in predict(shop, [{"area": 40}, {"area": 80}])["predictions"]
    )
    assert (small["wall"], large["wall"]) == ("brick", "stone")
    assert small["zone"] in ("1", "2", "3")
    assert abs((date.fromisoformat(large["sold"]) - date(2020, 1, 1)).days - 800) < 20
    assert set(small) == set(FEATURES) - {"area", "cellar"}


def test_impute_changes_only_the_gaps(shop):
    given = {"id": "007", "AREA": "55", "Rooms": "NA", "wall": "ice", "zone": 1.0}
    reply = impute(shop, [given])
    (row,) = reply["rows"]

    assert {key: row[key] for key in given} == given | {"Rooms": pytest.approx(2.75, abs=0.3)}
    assert list(row) == [*given, "volume", "garden", "sold", "cellar"]
    assert row["cellar"] is None
    assert [warning["code"] for warning in reply["warnings"]] == ["unseen_level", "not_imputed"]


def test_intervals_follow_the_level_or_say_why_not(shop):
    narrow, wide = (predict(shop, [{}], level=x)["predictions"][0] for x in (0.5, 0.99))
    assert wide["lower"] < narrow["lower"] < narrow["value"] < narrow["upper"] < wide["upper"]

    for level, codes in ((None, []), (0.99999, ["no_interval"])):
        reply = predict(shop, [{}], level=level)
        assert reply["level"] is reply["predictions"][0]["lower"] is None
        assert [warning["code"] for warning in reply["warnings"]] == codes


def test_an_explanation_adds_up_and_ranks_the_gaps(shop):
    row = {key: FULL_ROW[key] for key in ("area", "volume", "rooms", "wall")}
    (found,) = predict(shop, [row], explain=True)["predictions"]
    why = found["explanation"]

    assert list(why["contributions"]) == FEATURES
    assert why["baseline"] + sum(why["contributions"].values()) == pytest.approx(found["value"])
    assert [gap["column"] for gap in why["measure_next"]] == ["garden", "zone", "sold"]
    assert why["spread"]["garden"] == pytest.approx(0.5, abs=0.05)
    assert why["spread"]["sold"] / 86_400 == pytest.approx(30, rel=0.2)


def test_the_reply_is_exactly_its_schema(shop, model):
    request = PredictRequest(rows=[{"wall": "ice"}, FULL_ROW], explain=True)
    assert predict(shop, request.rows, explain=True) == predict_rows(model, request).model_dump()


def test_a_row_far_outside_the_training_data_is_flagged(shop):
    reply = predict(shop, [FULL_ROW, {"area": 6000}])
    assert [found["outlying"] for found in reply["predictions"]] == [False, True]
    assert reply["warnings"][0]["code"] == "outlying_rows"
    assert "row 2" in reply["warnings"][0]["message"]


def test_an_impossible_value_is_named_unless_bounds_prevent_it(shop):
    bounded = train_in_process(shop, houses().write_csv(), "price", params={"bounds": True})["id"]
    rows = [FULL_ROW, {"area": -500}]
    free, held = (predict(shop, rows, ref) for ref in ("houses", bounded))
    (warning,) = (w for w in free["warnings"] + held["warnings"] if w["code"] == "impossible_value")
    assert free["predictions"][1]["value"] < 0 <= held["predictions"][1]["lower"]
    assert "row 2 (1 in all)" in warning["message"]
    assert "bounds" in warning["message"]


def test_a_few_rows_need_neither_the_database_nor_polars(shop, model, monkeypatch):
    statements = []

    def note(connection, cursor, statement, *rest):
        if "catalog_revision" not in statement and "api_keys" not in statement:  # The pollers.
            statements.append(statement)

    predict(shop, [{}])
    for module in ("cells.parsing", "features", "encoder"):
        monkeypatch.setattr(f"rigid_engine.encoding.{module}.pl", None)
    event.listen(Engine, "before_cursor_execute", note)
    try:
        predict(shop, [FULL_ROW | {"rooms": "3", "wall": "STONE"}, {}])
        assert statements == []
        shop.get("/v1/models/houses")
        assert statements != []
    finally:
        event.remove(Engine, "before_cursor_execute", note)


def test_only_light_requests_hold_the_event_loop(shop, monkeypatch):
    on_loop, real = [], Predictor.predict

    def spy(*arguments):
        on_loop.append(asyncio._get_running_loop() is not None)
        return real(*arguments)

    monkeypatch.setattr(Predictor, "predict", spy)
    predict(shop, [{}])
    predict(shop, [{}] * 50)
    predict(shop, [{}], explain=True)
    predict(shop, [{}] * 500)
    predict(shop, [{"id": "x" * 20_000}])
    assert on_loop == [True, False, False, False, False]

"""Each request is answered alike in any lane, within its limits, and only while it is wanted."""

import gzip
import json
import time
import tracemalloc
from contextlib import ExitStack

import psutil
import pytest

from app.predictions import admission
from app.tables.isolation import run_isolated
from tests.support.calls import linear_csv, ok, refusal, train_in_process
from tests.support.deployment import eventually
from tests.support.houses import FULL_ROW, csv_records, impute, predict, send_file
from tests.support.live import connect, gauge, live_api, message

JSON = {"Content-Type": "application/json"}
ROWS = [FULL_ROW, {"area": 70, "wall": "ice"}, {}]
PADDING = {"id": "x" * 50_000}


@pytest.fixture
def lanes(monkeypatch):
    """The lanes that requests went through."""
    taken, real = [], admission.run_in_lane

    def spy(request, name, *work):
        taken.append(name)
        return real(request, name, *work)

    monkeypatch.setattr(admission, "run_in_lane", spy)
    return taken


def assert_close(found, expected):
    if isinstance(expected, dict):
        assert list(found) == list(expected)
        for key in expected:
            assert_close(found[key], expected[key])
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_close(*pair)
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=1e-9, abs=1e-9)
    else:
        assert found == expected


@pytest.mark.parametrize(
    ("filler", "expected"),
    [
        ([], []),
        ([{}] * 50, ["small"]),
        ([PADDING], ["small"]),
        ([{}] * 3000, ["small", "medium"]),
        ([PADDING] * 6, ["medium"]),
        ([{}] * 26_000, ["small", "medium", "bulk"]),
        ([PADDING] * 90, ["bulk"]),
    ],
)
def test_rows_go_by_their_cost_and_get_one_answer_in_every_lane(shop, lanes, filler, expected):
    alone = predict(shop, ROWS)
    among = predict(shop, [*ROWS, *filler])
    assert lanes == expected
    assert len(among["predictions"]) == len(ROWS) + len(filler)
    assert_close(among | {"predictions": among["predictions"][:3]}, alone)


def test_a_helper_explains_imputes_and_refuses_as_the_api_does(shop, lanes):
    filler = [PADDING] * 6
    explained = predict(shop, ROWS + filler, explain=True)["predictions"]
    assert_close(explained[:3], predict(shop, ROWS, explain=True)["predictions"])
    assert_close(impute(shop, ROWS + filler)["rows"][:3], impute(shop, ROWS)["rows"])
    reply = shop.post("/v1/models/houses/predict", json={"rows": [*filler, {"area": "abc"}]})
    assert refusal(reply, 422, "invalid_value").startswith("Row 7, column 'area'")
    other = train_in_process(shop)["id"]
    assert predict(shop, [{"y": "x" * 300_000}], other)["model_id"] == other
    assert lanes == ["medium", "small", "medium", "medium", "medium"]


def test_a_short_file_that_unpacks_to_many_rows_moves_up(shop, lanes):
    (alone,) = csv_records(send_file(shop, b"area,wall\n70,brick\n"))
    many = csv_records(send_file(shop, gzip.compress(b"area,wall\n" + b"70,brick\n" * 30_000)))
    assert lanes == ["small", "small", "medium", "bulk"]
    assert len(many) == 30_000
    assert float(many[-1]["prediction"]) == pytest.approx(float(alone["prediction"]))


@pytest.mark.parametrize(
    ("path", "body", "words"),
    [
        ("predict", (b'{"rows":[', b"{},", b"{}]}"), "rows at a time"),
        ("predict", (b'{"rows":[', b"[],", b"[]]}"), "values"),
        ("invocations", (b'{"inputs":[', b"0,0,", b"0]}"), "values"),
    ],
)
def test_millions_of_tiny_rows_are_refused_unparsed(shop, lanes, path, body, words):
    content = body[0] + body[1] * 7_000_000 + body[2]
    reply = shop.post(f"/v1/models/houses/{path}", content=content, headers=JSON)
    assert (reply.status_code, lanes) == (413, [])
    assert words in reply.text
    assert "RIGID_MAX_JSON_BYTES" in reply.text


def test_explain_has_a_limit_of_its_own(shop):
    reply = shop.post("/v1/models/houses/predict", json={"rows": [{}] * 10_001, "explain": True})
    detail = refusal(reply, 413, "too_many_rows")
    assert "10,000 rows" in detail
    assert "RIGID_MAX_EXPLAINED_ROWS" in detail


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    with live_api(tmp_path_factory.mktemp("live"), max_waiting_requests=2) as http:
        train_in_process(http, name="m")
        yield http


def test_the_api_holds_little_of_a_large_body_or_reply(live):
    row = json.dumps({"x0": 1, "y": "x" * 50_000}).encode()
    body = (b'{"rows":[%s' % row, *[b"," + row] * 600, b"]}")
    tracemalloc.start()
    try:
        with live.stream("POST", "/v1/models/m/impute", content=iter(body), headers=JSON) as reply:
            size = sum(map(len, reply.iter_bytes()))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert size > 30e6 > 2 * peak


def test_bulk_work_delays_nothing_small_and_stops_when_its_callers_hang_up(live, monkeypatch):
    monkeypatch.setattr(
        admission, "in_helper", lambda limits, *_: run_isolated(limits, time.sleep, 600)
    )
    large = b"x0\n" + b"1\n" * 2_200_000
    request = message("POST /v1/models/m/predict", large, content_type="text/csv")

    def bulk():
        return [gauge(live, f'rigid_requests_{s}{{lane="bulk"}}') for s in ("running", "waiting")]

    with ExitStack() as callers:
        for _ in range(4):
            callers.enter_context(connect(live, request))
        eventually(lambda: bulk() == [2, 2])
        assert "RIGID_MAX_WAITING" in refusal(send_file(live, large, ref="m"), 429, "too_busy")
        assert len(csv_records(send_file(live, linear_csv(5), ref="m"))) == 5
        ok(live.post("/v1/models/m/predict", json={"rows": [{}] * 50}))
        helpers = psutil.Process().children()

    eventually(lambda: bulk() == [0, 0])
    assert sum(not helper.is_running() for helper in helpers) >= 2
    gone = 'rigid_http_requests_total{method="POST",route="/v1/models/{ref}/predict",status="499"}'
    eventually(lambda: gauge(live, gone) == 4)
    assert list((live.app.state.context.settings.data_dir / "scratch").iterdir()) == []

"""What happens to a connection before and around the application."""

import json
import time
from contextlib import suppress

import psutil
import pytest
from fastapi import Response

from tests.support.deployment import eventually
from tests.support.live import connect, live_api, message, read_reply

JOB = json.dumps({"dataset_id": "ds_none", "target": "y"}).encode()
H2C = {"connection": "Upgrade, HTTP2-Settings", "upgrade": "h2c", "http2_settings": "AAEAAEAA"}


@pytest.fixture(scope="module")
def patient(tmp_path_factory):
    with live_api(tmp_path_factory.mktemp("patient")) as http:
        yield http


@pytest.fixture(scope="module")
def hasty(tmp_path_factory):
    timeouts = {"header_timeout_seconds": 0.5, "body_timeout_seconds": 0.5}
    with live_api(tmp_path_factory.mktemp("hasty"), **timeouts) as http:
        yield http


def submission(**headers):
    return message("POST /v1/jobs", JOB, content_type="application/json", **headers)


def is_closed(connection):
    with suppress(ConnectionError):
        return connection.recv(1) == b""
    return True


@pytest.mark.parametrize(
    "line",
    ["not HTTP", f"GET /health?{'a' * 70_000}", "CONNECT localhost:1"],
    ids=lambda line: line[:8],
)
def test_a_malformed_request_gets_a_problem_document(patient, line):
    with connect(patient, message(line)) as connection:
        status, body = read_reply(connection)
    assert (status, json.loads(body)["code"]) == (400, "malformed_request")


@pytest.mark.parametrize(
    "start",
    [b"GET /health HTTP/1.1\r\n", message("POST /sign-in", transfer_encoding="chunked") + b"0\r\n"],
    ids=["headers", "trailers"],
)
def test_endless_headers_are_cut_off(patient, start):
    megabytes = 0
    with connect(patient, start + b"X-Long: ") as connection:
        with suppress(ConnectionError):
            while megabytes < 64:
                connection.sendall(b"a" * 2**20)
                megabytes += 1
        assert megabytes < 64


@pytest.mark.parametrize("split", [None, 30, -len(JOB), -5])
@pytest.mark.parametrize("offer", [H2C, {"connection": "upgrade", "upgrade": "websocket"}])
def test_an_offer_to_upgrade_is_ignored_and_the_body_kept(patient, offer, split):
    request = submission(**offer)
    with connect(patient) as connection:
        for _ in range(2):
            connection.sendall(request[:split])
            if split:
                time.sleep(0.01)
                connection.sendall(request[split:])
            status, body = read_reply(connection)
            assert (status, json.loads(body)["code"]) == (404, "dataset_not_found")


def test_a_chunked_body_survives_an_offer_to_upgrade(patient):
    head = message(
        "POST /v1/jobs", content_type="application/json", transfer_encoding="chunked", **H2C
    )
    with connect(patient, b"%s%x\r\n%s\r\n0\r\n\r\n" % (head, len(JOB), JOB)) as connection:
        assert b"dataset_not_found" in read_reply(connection)[1]


def test_head_has_the_headers_of_get_and_no_body(patient):
    with connect(patient, message("HEAD /health") + message("GET /ready", connection="close")) as c:
        replies = b"".join(iter(lambda: c.recv(4096), b""))
    assert replies.count(b"200 OK") == replies.count(b"content-length: 15") == 2
    assert replies.count(b'{"status":"ok"}') == 1


def test_stalled_connections_are_closed(hasty):
    with (
        connect(hasty) as silent,
        connect(hasty, submission()[:30]) as half_a_head,
        connect(hasty, submission()[:-5]) as half_a_body,
        connect(hasty, message("GET /health")) as blank_line,
        connect(hasty, message("POST /nowhere", content_length=10**6)) as refused,
    ):
        assert read_reply(blank_line)[0] == 200
        blank_line.sendall(b"\r\n")
        assert read_reply(refused)[0] == 404
        refused.sendall(b"more")
        for connection, setting in ((half_a_head, b"HEADER"), (half_a_body, b"BODY")):
            status, body = read_reply(connection)
            assert status == 408
            assert b"RIGID_%s_TIMEOUT_SECONDS" % setting in body
        assert all(map(is_closed, (silent, half_a_head, half_a_body, blank_line, refused)))


def test_a_trickle_does_not_keep_a_body_open(hasty):
    head = message("POST /v1/jobs", content_type="application/json", content_length=10**5)
    with connect(hasty, head) as connection, pytest.raises(ConnectionError):  # noqa: PT012
        for _ in range(3000):
            connection.sendall(b" ")
            time.sleep(0.02)


def test_a_slow_answer_and_an_idle_connection_are_no_stall(hasty):
    hasty.app.add_api_route("/slow", lambda: time.sleep(0.8))
    with connect(hasty, message("GET /slow")) as working, connect(hasty) as idle:
        idle.sendall(message("GET /health"))
        assert read_reply(idle)[0] == read_reply(working)[0] == 200
        idle.sendall(message("GET /health"))
        assert read_reply(idle)[0] == 200


def test_a_reply_that_nobody_reads_is_given_up(hasty):
    hasty.app.add_api_route("/long", lambda: Response(b" " * 2**25))
    with connect(hasty, message("GET /long")) as connection:
        connection.recv(1)
        address = connection.getsockname()
        eventually(lambda: address not in [c.raddr for c in psutil.Process().net_connections()])

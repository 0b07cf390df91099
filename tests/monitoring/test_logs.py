"""What the log says, and what it never says."""

import errno
import io
import json
import logging
import subprocess
import sys
import traceback

import pytest
from fastapi.responses import StreamingResponse

from app.auth.tokens import new_key
from app.monitoring.logs import LogFormatter
from app.settings import Settings
from tests.support.calls import linear_csv, ok, refusal, train, train_in_process
from tests.support.deployment import clean_environment

pytestmark = pytest.mark.one_backend

CELL = "Patient-Zelda"


@pytest.fixture
def capture(caplog):
    """`capture(**settings)`: a function that gives all that has been logged since."""
    stream = io.StringIO()
    handler = logging.StreamHandler(stream)
    caplog.set_level(logging.DEBUG, "app")

    def start(as_text=False, **settings):
        handler.setFormatter(LogFormatter(Settings(**settings), as_text=as_text))
        logging.getLogger().addHandler(handler)
        return stream.getvalue

    yield start
    logging.getLogger().removeHandler(handler)


def entries(log):
    return [json.loads(line) for line in log.splitlines()]


def failing_with_a_cell():
    try:
        float(CELL)
    except ValueError as error:
        raise KeyError(CELL) from error


def test_each_reply_has_an_id_and_the_callers_is_kept_if_plain(api):
    made = {api.get(path).headers["x-request-id"] for path in ("/health", "/health", "/nothing")}
    assert len(made) == 3
    for sent, is_kept in (("7f-a.1", True), ('a "b"', False), ("x" * 129, False)):
        reply = api.get("/health", headers={"X-Request-ID": sent})
        assert (reply.headers["x-request-id"] == sent) == is_kept


def test_a_key_sent_as_the_request_id_is_masked(api, capture):
    log, (_, key) = capture(), new_key()
    api.get("/v1/models", headers={"X-Request-ID": f"Bearer:{key}"})
    assert [entry["request_id"] for entry in entries(log())] == ["Bearer:***"]


def test_a_bug_logs_its_frames_under_the_request_id_and_shows_nothing(api, capture):
    log = capture()
    api.app.get("/bug")(failing_with_a_cell)
    reply = api.get("/bug")
    refusal(reply, 500, "internal_error")
    assert not any(word in reply.text for word in (CELL, "KeyError", ".py"))
    failure, request = entries(log())
    assert failure["request_id"] == request["request_id"] == reply.headers["x-request-id"]
    assert (request["status"], request["code"]) == (500, "internal_error")
    for part in ("KeyError", "caused by ValueError", "in failing_with_a_cell"):
        assert part in failure["exception"]
    assert CELL not in log()


def test_exception_messages_are_logged_only_on_request(api, capture):
    log = capture(log_exception_messages=True)
    api.app.get("/bug")(failing_with_a_cell)
    assert CELL not in api.get("/bug").text
    assert CELL in log()


def test_a_full_disk_is_no_bug(api):
    @api.app.get("/full")
    def full():
        raise OSError(errno.ENOSPC, "No space left on device")

    refusal(api.get("/full"), 507, "disk_full")


def test_a_reply_that_breaks_off_is_not_passed_as_whole(api, capture):
    log = capture()

    def chunks():
        yield b"some"
        failing_with_a_cell()

    api.app.get("/broken")(lambda: StreamingResponse(chunks()))
    with pytest.raises(KeyError):
        api.get("/broken")
    assert entries(log())[-1]["status"] == 500
    assert CELL not in log()


def test_cells_in_bodies_queries_and_paths_stay_out(api, capture):
    log = capture()
    path = f"/v1/models/{train_in_process(api)['id']}/predict"
    assert api.post(path, json={"rows": [{"x0": CELL}]}).status_code == 422
    assert api.post(path, content=f"x0,x1\n{CELL},1\n").status_code == 422
    ok(api.post("/v1/datasets", content=linear_csv(), params={"missing_values": CELL}), 201)
    api.get(f"/{CELL}")
    assert log().count(path) == 2
    assert CELL not in log()


def test_libraries_cannot_log_values_or_secrets(capture, monkeypatch):
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "dummy-aws-secret")
    log = capture(api_key="configured-key", database_url="postgresql://u:db-password@h/d")
    library, stored_key = logging.getLogger("library"), new_key()[1]
    # Without pytest's own handlers, whose copy of the surrogate could not be sent between workers.
    monkeypatch.setattr(logging.getLogger(), "handlers", logging.getLogger().handlers[-1:])
    library.warning("it failed: %s", ValueError(CELL))
    library.warning(ValueError(CELL))
    library.warning(f"it failed\n[parameters: ('{CELL}',)]")
    library.warning(f"configured-key db-password dummy-aws-secret {stored_key} s3://me:p%40ss@h")
    library.warning("a file named \ud800")
    assert [entry["message"] for entry in entries(log())] == [
        "it failed: ValueError",
        "ValueError",
        "it failed",
        "*** *** *** *** s3://me:***@h",
        "a file named \ud800",
    ]


def test_a_pasted_traceback_keeps_only_its_frames_and_types(capture):
    log = capture()
    try:
        failing_with_a_cell()
    except KeyError:
        pasted = traceback.format_exc()
    logging.getLogger("uvicorn.error").error(pasted)  # as when the start fails
    logging.getLogger("app.any").error("failed", exc_info=RuntimeError(pasted))  # as from a child
    first, second = entries(log())
    for text in (first["message"], second["exception"]):
        assert text.endswith("in failing_with_a_cell\nKeyError")
    assert CELL not in log()


def test_text_is_one_readable_line_that_a_request_cannot_forge(api, capture):
    log = capture(as_text=True)
    api.get("/v1/jobs/a%0A12:00:00 ERROR%1b[2J", headers={"X-Request-ID": "r1"})
    [line] = log().splitlines()
    assert line[9:].startswith("INFO    request request_id=r1 method=GET path='/v1/jobs/a\\n")
    assert "status=404 code=job_not_found" in line
    assert line.isprintable()


def test_dbos_uvicorn_warnings_and_crashes_all_come_out_as_json():
    script = f"""
import logging, threading, warnings
from app.monitoring.logs import configure_logging
from app.settings import Settings
configure_logging(Settings(log_level="DEBUG"))
from dbos._logger import init_logger
init_logger()
logging.getLogger("dbos").warning("from DBOS")
logging.getLogger("uvicorn.error").warning("from uvicorn")
logging.getLogger("sqlalchemy.engine").info("{CELL}")
warnings.warn("careful")
thread = threading.Thread(target=float, args=["{CELL}"])
thread.start()
thread.join()
int("{CELL}")
"""
    command = [sys.executable, "-c", script]
    log = subprocess.run(command, env=clean_environment(), capture_output=True, text=True).stderr
    loggers = [entry["logger"] for entry in entries(log)]
    assert loggers == ["dbos", "uvicorn.error", "py.warnings", "app.uncaught", "app.uncaught"]
    assert CELL not in log


def test_a_real_server_and_its_worker_log_json_and_no_cell(server):
    rows = "".join(f"{i % 7},{CELL if i % 3 else i},{i}\n" for i in range(60))
    model = train(server.http, f"a,b,y\n{rows}".encode(), features=["a"])
    server.wait_for(f'"model_id":"{model["id"]}"')
    messages = {entry["message"] for entry in entries(server.log)}
    assert {"worker ready", "job started", "job succeeded", "request"} <= messages
    assert CELL not in server.log

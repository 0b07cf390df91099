"""The body is streamed: these feed it a piece at a time, as a server does."""

import asyncio
from itertools import chain, repeat
from pathlib import Path
from types import SimpleNamespace

import pytest
from starlette.requests import ClientDisconnect, Request

from app.datasets.preparation import prepare
from app.datasets.uploads import receive_upload
from app.errors import BadRequest, TooLarge
from app.errors.failures import as_problem
from app.storage.scratch import Scratch
from app.tables.isolation import run_isolated
from app.tables.limits import Limits
from app.tables.schemas import ReadOptions

FORM = {"content-type": "multipart/form-data; boundary=b"}


def part(name):
    return (
        f'--b\r\nContent-Disposition: form-data; name="{name}"; filename="é.csv"\r\n\r\n'.encode()
    )


@pytest.fixture
def send(tmp_path):
    """`send(pieces, headers)`, where a None among the pieces is a lost connection."""
    context = SimpleNamespace(settings=Limits(max_upload_bytes=3000), scratch=Scratch(tmp_path))

    async def run(pieces, headers):
        async def receive():
            piece = next(pieces, b"")
            if piece is None:
                return {"type": "http.disconnect"}
            return {"type": "http.request", "body": piece, "more_body": bool(piece)}

        encoded = [(name.encode(), value.encode()) for name, value in headers.items()]
        request = Request({"type": "http", "headers": encoded}, receive)
        async with receive_upload(request, context) as upload:
            return upload.path.read_bytes(), upload.filename, upload.fields

    yield lambda pieces, headers: asyncio.run(run(iter(pieces), headers))
    assert list(tmp_path.iterdir()) == []


def test_a_form_holds_a_file_of_exactly_the_limit(send):
    body = part("note") + b"hi\r\n" + part("file") + b"x" * 3000 + b"\r\n--b--\r\n"
    pieces = [body[start : start + 7] for start in range(0, len(body), 7)]
    assert send(pieces, FORM) == (b"x" * 3000, "é.csv", {"note": "hi"})
    with pytest.raises(TooLarge):
        send([body.replace(b"x", b"xx", 1)], FORM)


def test_a_declared_size_is_refused_before_any_of_the_body_is_read(send):
    with pytest.raises(TooLarge, match="RIGID_MAX_UPLOAD_BYTES"):
        send([None], {"content-length": "3001"})


@pytest.mark.parametrize("headers", [{}, FORM])
def test_a_body_of_no_declared_size_is_refused_before_its_end(send, headers):
    with pytest.raises(TooLarge):
        send(chain([part("file")], repeat(b"x" * 1000, 500), [None]), headers)


def test_other_fields_are_bounded(send):
    with pytest.raises(BadRequest, match="too long"):
        send([part("note"), b"x" * (2**18 + 1)], FORM)


def test_a_lost_connection_leaves_no_file(send):
    with pytest.raises(ClientDisconnect):
        send([b"a,b\n1,2\n", None], {})


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_disk_that_fills_in_the_helper_is_reported_as_such(tmp_path):
    source = tmp_path / "upload"
    source.write_text("a\n1\n")
    with pytest.raises((OSError, RuntimeError)) as caught:
        run_isolated(Limits(), prepare, source, Path("/dev/full"), "a", ReadOptions(), Limits())
    assert as_problem(caught.value).code == "disk_full"

"""Path prefixes, compressed bodies, and the bounds on bodies that are not rows."""

import gzip
import json
import zlib

import pytest

from app.http.routing import api_router
from tests.support.calls import linear_csv, ok, refusal

pytestmark = pytest.mark.one_backend

JOB = json.dumps({"dataset_id": "ds_none", "target": "y"}).encode()


def submit(api, content, coding=None):
    headers = {"Content-Type": "application/json"} | (
        {"Content-Encoding": coding} if coding else {}
    )
    return api.post("/v1/jobs", content=content, headers=headers)


@pytest.mark.parametrize("prefix", ["/ml/rigid", "/v1"])
def test_a_prefix_works_whether_or_not_the_proxy_strips_it(make_api, prefix):
    api = make_api(root_path=prefix)
    for start in ("", prefix):
        assert ok(api.get(f"{start}/v1/models"))["items"] == []
        assert api.get(f"{start}/static/icon.svg").status_code == 200
        assert ok(api.get(f"{start}/openapi.json"))["servers"] == [{"url": prefix}]
    reply = api.get("/v1/nothing", headers={"Accept": "text/html"} if prefix != "/v1" else {})
    assert f"{prefix}/docs lists" in refusal(reply, 404, "not_found")


def test_a_proxy_may_name_the_prefix_but_no_other_site(make_api):
    api = make_api(allow_open_access=True)

    def servers(prefix):
        return ok(api.get("/openapi.json", headers={"X-Forwarded-Prefix": prefix})).get("servers")

    assert servers("/rigid/") == [{"url": "/rigid"}]
    for prefix in ("", "//other.example", "/\\other.example", "/..", '/"><b>', "https://x.example"):
        assert servers(prefix) is None


def test_compressed_bodies_are_read_as_plain_ones(api):
    for coding, packed in (
        ("gzip", gzip.compress(JOB)),
        ("GZIP", gzip.compress(JOB[:9]) + gzip.compress(JOB[9:])),
        ("deflate", zlib.compress(JOB)),
        ("identity", JOB),
    ):
        refusal(submit(api, packed, coding), 404, "dataset_not_found")
    table = linear_csv(30_000)
    sent = api.post(
        "/v1/datasets", content=gzip.compress(table, 1), headers={"Content-Encoding": "gzip"}
    )
    assert (ok(sent, 201)["n_rows"], sent.json()["size_bytes"]) == (30_000, len(table))


def test_a_damaged_or_unknown_compression_is_named(api):
    packed = gzip.compress(JOB)
    assert "cut short" in refusal(submit(api, packed[:-4], "gzip"), 400, "invalid_encoding")
    assert "damaged" in refusal(submit(api, JOB, "gzip"), 400, "invalid_encoding")
    padded = gzip.compress(b"") * 300 + packed
    assert "padding" in refusal(submit(api, padded, "gzip"), 400, "invalid_encoding")
    assert "gzip" in refusal(submit(api, b"\x1b\x00", "br"), 415, "unsupported_encoding")


def test_options_are_bounded_in_bytes_and_values_however_they_are_packed(api):
    spaces = b" " * 2**22 + JOB
    many = json.dumps({"dataset_id": "x", "target": "y", "features": [0] * 40_000})
    for reply in (
        submit(api, spaces),
        submit(api, gzip.compress(spaces), "gzip"),
        submit(api, many),
    ):
        assert "RIGID_MAX_OPTIONS_BYTES" in refusal(reply, 413, "body_too_large")


def test_an_optional_body_may_be_left_out_but_not_mislabelled(api):
    router = api_router("test")

    @router.post("/optional")
    def optional(body: dict[str, int] | None = None) -> dict[str, int] | None:
        return body

    api.app.include_router(router)
    assert ok(api.post("/optional")) is None
    assert ok(api.post("/optional", json={"a": 1})) == {"a": 1}
    refusal(api.post("/optional", content='{"a": 1}'), 415, "json_expected")

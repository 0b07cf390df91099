"""A service with no key answers only its own machine, and no web page but its own."""

import pytest
from fastapi.testclient import TestClient

from app.main import create_app
from app.settings import Settings
from tests.support.calls import linear_csv, ok, refusal
from tests.support.keys import bearer

pytestmark = pytest.mark.one_backend


def test_only_loopback_names_are_answered(api):
    for host in ("localhost", "LocalHost:8000", "127.0.0.1:1", "127.8.8.8", "[::1]:8000"):
        ok(api.get("/v1/models", headers={"Host": host}))
    for host in (
        "rebound.example",
        "localhost.rebound.example",
        "127.0.0.1.rebound.example:8000",
        "localhost:8000@rebound.example",
        "rebound.example/localhost",
        "0.0.0.0:8000",
        "192.0.2.1",
        "",
    ):
        refusal(api.get("/v1/models", headers={"Host": host}), 403, "host_not_allowed")


def test_open_access_takes_any_address_but_only_listed_names(make_api):
    api = make_api(allow_open_access=True, allowed_hosts="API, rigid.example")
    for host in ("192.0.2.1:8000", "[2001:db8::1]", "api:8000", "rigid.example"):
        ok(api.get("/v1/models", headers={"Host": host}))
    refusal(api.get("/v1/models", headers={"Host": "rebound.example"}), 403, "host_not_allowed")
    reply = api.get("/v1/models", headers={"Origin": "http://other.example"})
    refusal(reply, 403, "cross_site_request")


@pytest.mark.parametrize(
    ("settings", "status"),
    [({}, 403), ({"allow_open_access": True}, 200), ({"api_key": "k" * 32}, 200)],
)
def test_a_remote_client_is_refused_whatever_server_runs_the_app(tmp_path, settings, status):
    app = create_app(Settings(data_dir=tmp_path, **settings))
    with TestClient(app, base_url="http://localhost", client=("192.0.2.1", 1)) as api:
        ok(api.get("/v1/models", headers=bearer("k" * 32)), status)


def test_with_a_key_any_host_name_will_do(make_api):
    api = make_api(api_key="k" * 32)
    ok(api.get("/v1/models", headers={"Host": "rigid.example"} | bearer("k" * 32)))


def test_another_sites_page_can_do_nothing_but_link(api):
    link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    for headers in (
        {"Origin": "https://other.example"},
        {"Origin": "http://127.0.0.1:3000"},
        {"Origin": "http://127.0.0.1.other.example"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        link | {"Sec-Fetch-Dest": "iframe"},
    ):
        refusal(api.get("/v1/datasets", headers=headers), 403, "cross_site_request")
        reply = api.post("/v1/datasets", content=linear_csv(), headers=headers)
        refusal(reply, 403, "cross_site_request")
    reply = api.post("/v1/datasets", content=linear_csv(), headers=link)  # a submitted form
    refusal(reply, 403, "cross_site_request")
    assert ok(api.get("/v1/datasets", headers=link))["items"] == []


def test_its_own_pages_are_let_through(api):
    for headers in (
        {"Origin": "http://127.0.0.1"},
        {"Sec-Fetch-Site": "same-origin", "Origin": "https://behind-a-proxy.example"},
        {"Sec-Fetch-Site": "none"},
    ):
        refusal(api.post("/v1/jobs/x/cancel", headers=headers), 404, "job_not_found")


def test_no_reply_invites_another_origin(api):
    preflight = {"Origin": "https://other.example", "Access-Control-Request-Method": "POST"}
    reply = api.options("/v1/jobs", headers=preflight)
    assert reply.status_code == 403
    assert not [name for name in reply.headers if name.startswith("access-control")]


def test_what_a_proxy_passes_on_is_not_local_unless_the_operator_says_so(api, make_api):
    opened, keyed = make_api(allow_open_access=True), make_api(api_key="k" * 32)
    for name in ("Forwarded", "X-Real-IP", "X-Forwarded-Host", "X-Forwarded-For", "Via"):
        headers = {name: "127.0.0.1"}
        detail = refusal(api.get("/v1/models", headers=headers), 403, "loopback_only")
        assert "RIGID_ALLOW_OPEN_ACCESS" in detail
        ok(opened.get("/v1/models", headers=headers))
        ok(keyed.get("/v1/models", headers=headers | bearer("k" * 32)))

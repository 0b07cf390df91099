"""The console's cookie."""

import gzip
import re
import time

import pytest
from fastapi import Request, Response
from sqlalchemy.exc import OperationalError

from app.auth import service, sessions
from app.auth.tokens import SessionToken, hash_key
from app.errors import Unauthorized
from tests.support.calls import ok, refusal
from tests.support.keys import bearer, new_key

pytestmark = pytest.mark.one_backend


def set_cookie(api, key, *headers):
    request = Request({"type": "http", "app": api.app, "scheme": "http", "headers": headers})
    response = Response()
    api.portal.call(sessions.sign_in, request, response, key)
    return response.headers["set-cookie"]


def signed_in(api, key):
    return {"Cookie": f"other=1; {set_cookie(api, key).partition(';')[0]}"}


def presenting(token):
    return {"Cookie": f"{sessions.COOKIE}={token.cookie}"}


def test_the_cookie_hides_from_scripts_and_other_sites(api):
    _, key = new_key(api)
    cookie = set_cookie(api, f" {key}\n")
    assert {"HttpOnly", "SameSite=lax"} <= set(cookie.split("; "))
    assert key[-32:] not in cookie
    assert "Secure" not in cookie
    assert "Secure" in set_cookie(api, key, (b"origin", b"https://rigid.example"))
    with pytest.raises(Unauthorized):
        set_cookie(api, key[:-1])


def test_a_session_has_its_keys_scope_on_any_process_until_revoked(api, make_api, context):
    new_key(api)
    other = make_api(refresh_seconds=3600)
    key_id, key = new_key(api, "predict")
    headers = signed_in(api, key)
    ok(other.get("/v1/models", headers=headers))
    refusal(other.get("/v1/jobs", headers=headers), 403, "scope_required")
    service.revoke_key(context.db, key_id)
    other.app.state.keyring.refresh()
    refusal(other.get("/v1/models", headers=headers), 401, "key_required")


def test_changing_the_configured_key_ends_its_sessions(make_api):
    headers = signed_in(make_api(api_key="a" * 32), "a" * 32)
    ok(make_api(api_key="a" * 32).get("/v1/jobs", headers=headers))
    refusal(make_api(api_key="b" * 32).get("/v1/jobs", headers=headers), 401, "key_required")


def test_a_session_cannot_be_extended_moved_or_forged(api):
    (key_id, key), (admin_id, admin_key) = new_key(api, "predict"), new_key(api)
    later = int(time.time()) + 100
    good, expired = (SessionToken.issue(key_id, key, end) for end in (later, later - 101))
    ok(api.get("/v1/models", headers=presenting(good)))
    for token in (
        expired,
        expired._replace(expires_at=later),
        good._replace(key_id=admin_id),
        good._replace(nonce=""),
        good._replace(key_id="key_00000000"),
        SessionToken.issue(admin_id, hash_key(admin_key), later),  # from a copy of the database
    ):
        refusal(api.get("/v1/models", headers=presenting(token)), 401, "key_required")
    refusal(api.get("/v1/models", headers=bearer(good.cookie)), 401, "invalid_key")


def test_another_site_cannot_use_the_cookie_but_a_program_can_use_its_key(api):
    _, key = new_key(api)
    for foreign in ({"Sec-Fetch-Site": "same-site"}, {"Origin": "http://127.0.0.1:9"}):
        reply = api.post("/v1/jobs/x/cancel", headers=signed_in(api, key) | foreign)
        refusal(reply, 403, "cross_site_request")
        refusal(api.get("/ready", headers=foreign), 403, "cross_site_request")
        ok(api.get("/v1/jobs", headers=bearer(key) | foreign))


def test_signing_out_kills_that_session_everywhere_and_no_other(api, make_api):
    _, key = new_key(api)
    other, ended, kept = make_api(refresh_seconds=3600), signed_in(api, key), signed_in(api, key)
    for _ in range(2):
        assert api.post("/sign-out", headers=ended, follow_redirects=False).status_code == 303
    other.app.state.keyring.refresh()
    respelled = {"Cookie": re.sub(r"\.(\d{10})\.", r".0\1.", ended["Cookie"])}
    for process in (api, other, make_api()):
        refusal(process.get("/v1/jobs", headers=ended), 401, "key_required")
        refusal(process.get("/v1/jobs", headers=respelled), 401, "key_required")
        ok(process.get("/v1/jobs", headers=kept))


def test_signing_out_works_while_the_database_takes_no_writes(api, make_api, monkeypatch):
    def refuse(*_):
        raise OperationalError("", None, OSError("read-only"))

    headers = signed_in(api, new_key(api)[1])
    with monkeypatch.context() as patch:
        patch.setattr("app.auth.keyring.record_ended_session", refuse)
        reply = api.post("/sign-out", headers=headers, follow_redirects=False)
        assert "Max-Age=0" in reply.headers["set-cookie"]
        api.app.state.keyring.refresh()
        refusal(api.get("/v1/jobs", headers=headers), 401, "key_required")
    api.app.state.keyring.refresh()
    refusal(make_api().get("/v1/jobs", headers=headers), 401, "key_required")


def test_only_real_sessions_are_remembered_and_only_until_they_expire(api, context):
    key_id, key = new_key(api)
    service.record_ended_session(context.db, SessionToken.issue(key_id, key, 1))
    real, forged = (SessionToken.issue(key_id, k, int(time.time()) + 100) for k in (key, "guess"))
    for token in (real, forged):
        api.post("/sign-out", headers=presenting(token), follow_redirects=False)
    assert service.list_ended_sessions(context.db) == {real.digest}


def test_a_sign_in_body_is_a_few_kilobytes_however_it_is_sent(api):
    new_key(api)
    long = b"key=" + b"k" * 9000
    for content, headers in (
        (long, {}),
        (iter([long]), {}),
        (gzip.compress(long), {"Content-Encoding": "gzip"}),
    ):
        refusal(api.post("/sign-in", content=content, headers=headers), 413, "body_too_large")

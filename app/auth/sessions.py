"""Signing a browser in: a cookie that stands for a key, and that page scripts cannot read."""

import time

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from starlette.requests import cookie_parser

from app.auth.keyring import Keyring
from app.auth.scopes import Caller
from app.auth.tokens import SessionToken
from app.errors import Unauthorized

COOKIE = "rigid_session"
LIFETIME_SECONDS = 12 * 3600


async def sign_in(request: Request, response: Response, key: str) -> None:
    keyring: Keyring = request.app.state.keyring
    key = key.strip()
    caller = await keyring.holder_of(key)
    if caller is None or caller.key_id is None:
        raise invalid_key()
    token = SessionToken.issue(caller.key_id, key, int(time.time()) + LIFETIME_SECONDS)
    # Behind a proxy that ends TLS, only the Origin may show that the browser uses it.
    origin = request.headers.get("origin", "")
    response.set_cookie(
        COOKIE,
        token.cookie,
        max_age=LIFETIME_SECONDS,
        path=_cookie_path(request),
        httponly=True,
        samesite="lax",
        secure=request.scope["scheme"] == "https" or origin.startswith("https://"),
    )


async def end_session(request: Request, response: Response) -> None:
    """Clear the cookie, and kill any copy of it."""
    keyring: Keyring = request.app.state.keyring
    token = _live_token(request.headers.get("cookie", ""))
    if token is not None and await keyring.holder_of_session(token):
        await run_in_threadpool(keyring.end_session, token)
    response.delete_cookie(COOKIE, path=_cookie_path(request), httponly=True, samesite="lax")


async def signed_in_caller(keyring: Keyring, cookies: str) -> Caller | None:
    """Who the Cookie header belongs to, if it holds a live session."""
    token = _live_token(cookies)
    return None if token is None else await keyring.holder_of_session(token)


def invalid_key() -> Unauthorized:
    return Unauthorized(
        "invalid_key",
        "That key is unknown or revoked. `rigid keys create` makes a new one.",
        {"WWW-Authenticate": 'Bearer error="invalid_token"'},
    )


def _live_token(cookies: str) -> SessionToken | None:
    token = SessionToken.parse(cookie_parser(cookies).get(COOKIE, ""))
    return token if token is not None and token.expires_at > time.time() else None


def _cookie_path(request: Request) -> str:
    """Under a prefix, the host's other applications are not sent the cookie."""
    return request.scope.get("root_path") or "/"

"""The middleware that admits or refuses each request, before any of its body is read."""

from collections.abc import Sequence

from fastapi import Request
from starlette import types as asgi
from starlette.routing import BaseRoute
from starlette.websockets import WebSocketClose

from app.auth.keyring import Keyring
from app.auth.origins import RawHeaders, refuse_other_hosts, refuse_other_sites
from app.auth.policy import Rules, access_to
from app.auth.scopes import ANONYMOUS, Caller, Scope
from app.auth.sessions import invalid_key, signed_in_caller
from app.errors import Forbidden, TooLarge, Unauthorized
from app.http.bodies import declared_size
from app.http.problems import no_such_route
from app.http.route_table import Operation, RouteTable
from app.http.trace import trace_of
from app.settings import Settings

_CALLER = "rigid.caller"
_LONGEST_PUBLIC_BODY = 8192  # a key, and the address to go on to


def caller_of(request: Request) -> Caller | None:
    """None on a public route of a service that has keys, and for a refused key."""
    return request.scope.get(_CALLER)


class Guard:
    """Refuses by raising a `Problem`, which the middleware around it turns into a reply."""

    def __init__(
        self, app: asgi.ASGIApp, routes: Sequence[BaseRoute], rules: Rules, settings: Settings
    ) -> None:
        self._app = app
        self._table = RouteTable(routes)
        self._rules = rules
        self._settings = settings

    async def __call__(self, scope: asgi.Scope, receive: asgi.Receive, send: asgi.Send) -> None:
        if scope["type"] == "websocket":
            return await WebSocketClose()(scope, receive, send)
        if scope["type"] == "http":
            operation = self._table.find(scope)
            await self._admit(scope, operation)
            if scope["method"] == "POST" and self._scope_needed(operation) is None:
                receive = _short_body(scope, receive)
        return await self._app(scope, receive, send)

    async def _admit(self, scope: asgi.Scope, operation: Operation | None) -> None:
        trace, headers = trace_of(scope), dict(scope["headers"])
        trace.route = operation.template if operation else None
        keyring: Keyring = scope["app"].state.keyring
        if not keyring.requires_key:
            refuse_other_hosts((scope.get("client") or [""])[0], headers, self._settings)
            refuse_other_sites(scope["method"], headers)
            scope[_CALLER] = ANONYMOUS
        elif (needed := self._scope_needed(operation)) is None:
            refuse_other_sites(scope["method"], headers)
        else:
            caller = scope[_CALLER] = await _identify(keyring, scope["method"], headers)
            trace.key_id = caller.key_id
            if not caller.may(needed):
                if operation is None:
                    raise no_such_route(scope, self._table)
                raise Forbidden(
                    "scope_required",
                    f"This needs a key with the scope `{needed}`. "
                    f"Make one with `rigid keys create --scope {needed}`.",
                    {"WWW-Authenticate": f'Bearer error="insufficient_scope", scope="{needed}"'},
                )

    def _scope_needed(self, operation: Operation | None) -> Scope | None:
        if operation is None:
            return "admin"
        access = access_to(self._rules, operation.method, operation.template)
        return None if access == "public" else access


def _short_body(scope: asgi.Scope, receive: asgi.Receive) -> asgi.Receive:
    """Whoever has no key must not be able to make the service hold much."""
    size = 0

    def check(size: int) -> None:
        if size > _LONGEST_PUBLIC_BODY:
            detail = f"With no key, a body may have {_LONGEST_PUBLIC_BODY:,} bytes."
            raise TooLarge("body_too_large", detail)

    async def receive_short() -> asgi.Message:
        nonlocal size
        message = await receive()
        size += len(message.get("body", b""))
        check(size)
        return message

    check(declared_size(Request(scope)))
    return receive_short


async def _identify(keyring: Keyring, method: str, headers: RawHeaders) -> Caller:
    scheme, _, key = headers.get(b"authorization", b"").decode("latin-1").partition(" ")
    if scheme.lower() == "bearer":  # No browser adds this by itself, so any origin will do.
        if caller := await keyring.holder_of(key.strip()):
            return caller
        raise invalid_key()
    if caller := await signed_in_caller(keyring, headers.get(b"cookie", b"").decode("latin-1")):
        refuse_other_sites(method, headers)
        return caller
    raise Unauthorized(
        "key_required",
        "This needs a key, sent as `Authorization: Bearer KEY`. `rigid keys create` makes one.",
        {"WWW-Authenticate": "Bearer"},
    )

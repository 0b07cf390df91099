"""The middleware that makes a request plain before it is routed: its prefix, method and coding."""

import re
from collections.abc import Sequence

from starlette.routing import BaseRoute
from starlette.types import ASGIApp, Receive, Scope, Send

from app.http.compression import CODINGS, Inflater
from app.http.route_table import RouteTable

# It goes into links and redirects, so it can never name a host or climb.
_PREFIX = re.compile(r"(/[A-Za-z0-9_~-][A-Za-z0-9._~-]*){1,10}")
_OF_THE_CODED_BODY = (b"content-encoding", b"content-length")


class Envelope:
    def __init__(self, app: ASGIApp, routes: Sequence[BaseRoute], root_path: str) -> None:
        self._app = app
        self._table = RouteTable(routes)
        self._root_path = root_path

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        headers = dict(scope["headers"])
        if prefix := self._root_path or _forwarded_prefix(headers.get(b"x-forwarded-prefix")):
            self._mount(scope, prefix)
        if (coding := headers.get(b"content-encoding", b"").lower()) in CODINGS:
            scope["headers"] = [h for h in scope["headers"] if h[0] not in _OF_THE_CODED_BODY]
            receive = Inflater(receive, coding)
        if scope["method"] == "HEAD":  # The server, which keeps its own scope, drops the body.
            scope = {**scope, "method": "GET"}
        return await self._app(scope, receive, send)

    def _mount(self, scope: Scope, prefix: str) -> None:
        """ASGI wants the prefix in the path too. Some proxies pass it on, and some strip it."""
        path = scope["path"].removeprefix(scope.get("root_path", ""))
        if f"{path}/".startswith(f"{prefix}/") and not self._table.has_path(path):
            path = path.removeprefix(prefix) or "/"
        scope["root_path"], scope["path"] = prefix, prefix + path


def _forwarded_prefix(header: bytes | None) -> str:
    if header is None:
        return ""
    prefix = header.decode("latin-1").rstrip("/")
    return prefix if _PREFIX.fullmatch(prefix) else ""

"""The outermost middleware: each request gets an id, a reply, a log line and a place in metrics."""

import itertools
import logging
import re
import secrets
import time

from fastapi import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.http.problems import reply_to_error
from app.http.trace import Trace, trace_of
from app.monitoring.logs import request_id
from app.monitoring.metrics import RequestMetrics

logger = logging.getLogger("app.requests")

_USABLE_ID = re.compile(rb"[A-Za-z0-9_.:=/+-]{1,128}")
_POLLED = frozenset({"/health", "/ready", "/metrics", "/v2/health/live", "/v2/health/ready"})
_LONGEST_PATH = 200


class Observer:
    def __init__(self, app: ASGIApp, metrics: RequestMetrics) -> None:
        self._app = app
        self._metrics = metrics
        self._id_prefix = secrets.token_hex(6).encode()
        self._serial = itertools.count(1)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, status, this_id = time.perf_counter(), 0, self._id_for(scope)
        trace = trace_of(scope)  # Made now, so that copies of the scope share it.

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message.get("headers", ()), (b"x-request-id", this_id)]
            await send(message)

        token = request_id.set(this_id.decode())
        try:
            await self._app(scope, receive, send_with_id)
        except Exception as error:
            if status:  # Too late for a reply. Raising cuts the connection, so the client knows.
                status = 500
                logger.error("the reply broke off", exc_info=error)
                raise
            await reply_to_error(Request(scope), error)(scope, receive, send_with_id)
        finally:
            # With no status, the request was cut short by a shutdown.
            self._record(scope, trace, status or 500, time.perf_counter() - started)
            request_id.reset(token)
        return None

    def _id_for(self, scope: Scope) -> bytes:
        headers: list[tuple[bytes, bytes]] = scope["headers"]
        for name, value in headers:
            if name == b"x-request-id" and _USABLE_ID.fullmatch(value):
                return value
        return b"%s-%x" % (self._id_prefix, next(self._serial))

    def _record(self, scope: Scope, trace: Trace, status: int, seconds: float) -> None:
        self._metrics.observe(scope["method"], trace.route, status, seconds)
        if status >= 500:
            level = logging.WARNING
        else:
            level = logging.DEBUG if status < 400 and trace.route in _POLLED else logging.INFO
        if logger.isEnabledFor(level):
            # Not the query string, which can hold cells, nor a path that no route has.
            fields = {
                "method": scope["method"],
                "path": scope["path"][:_LONGEST_PATH] if trace.route else None,
                "status": status,
                "code": trace.problem_code,
                "ms": round(1000 * seconds, 2),
                "client": (scope.get("client") or [None])[0],
                "key_id": trace.key_id,
            }
            # As `logger.log`, less its walk up the stack.
            record = logger.makeRecord(logger.name, level, "", 0, "request", (), None)
            vars(record).update(fields)
            logger.handle(record)

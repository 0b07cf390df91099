"""Requests to one service, with safe retries."""

import json
import random
import uuid
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from typing import IO, Any
from urllib.parse import quote

import httpx

from rigid_client._errors import ConnectionFailed, InvalidInput, NotFound, RigidError
from rigid_client._modes import AsyncIO, BlockingIO
from rigid_client._replies import Parsed, error_of, not_ours, parse
from rigid_client._results.base import Notice
from rigid_client._uploads import Upload
from rigid_client._values import plain
from rigid_client.progress import upload_bar

_CONNECT_SECONDS = 10
_REPLY_SECONDS = 60
_TABLE_SECONDS = 960  # Just over the time that the service gives itself to read a table.
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 8
_LONGEST_RETRY_AFTER = 120
_PASSING_STATUSES = (408, 429, 502, 503, 504)


@dataclass(frozen=True)
class Call:
    """A request. Each is safe to repeat: it changes nothing more, or it `creates` under a key."""

    method: str
    path: str
    query: Mapping[str, Any] = field(default_factory=dict)
    body: object = None
    upload: Upload | None = None
    save_to: IO[bytes] | None = None
    creates: bool = False
    slow: bool = False  # The service works through a whole table before it replies.
    headers: Mapping[str, str] = field(default_factory=dict)


def route(*segments: str) -> str:
    """A path under /v1, in which no segment can reach another route."""
    for segment in segments:
        if not isinstance(segment, str) or not segment.strip(".") or "/" in segment:
            raise InvalidInput("invalid_name", f"{segment!r} is not an id, a name or an alias.")
    return "/v1/" + "/".join(quote(segment, safe=":@", errors="replace") for segment in segments)


def may_pass(error: RigidError) -> bool:
    """Whether the same request might succeed later."""
    return isinstance(error, ConnectionFailed) or error.status in _PASSING_STATUSES


def pause_after(error: RigidError, failures: int) -> float:
    """What the service asked for, or a doubling pause. Jitter keeps clients from moving as one."""
    backoff = min(_FIRST_PAUSE * 2.0 ** min(failures - 1, 10), _LONGEST_PAUSE)
    return max(backoff, error.retry_after or 0) + random.uniform(0, backoff / 4)


@dataclass(frozen=True)
class Session:
    io: BlockingIO | AsyncIO
    url: str  # without any password
    timeout: float | None
    retries: int
    progress: bool
    on_warning: Callable[[Notice], object]

    def warn(self, notices: Iterable[Notice]) -> None:
        for notice in notices:
            self.on_warning(notice)

    async def fetch(self, kind: type[Parsed], call: Call) -> Parsed:
        return parse(kind, await self.send(call))

    async def delete(self, path: str) -> None:
        with suppress(_AlreadyDeleted):
            await self.send(Call("DELETE", path))

    async def send(self, call: Call) -> httpx.Response:
        if call.creates:
            call = replace(call, headers={**call.headers, "Idempotency-Key": uuid.uuid4().hex})
        failures, may_have_acted = 0, False
        while True:
            try:
                return await self.send_once(call)
            except RigidError as error:
                if call.method == "DELETE" and may_have_acted and isinstance(error, NotFound):
                    raise _AlreadyDeleted from None
                failures += 1
                may_have_acted |= error.code != "unreachable"
                pause = pause_after(error, failures)
                if not may_pass(error) or failures > self.retries or pause > _LONGEST_RETRY_AFTER:
                    raise
            await self.io.sleep(pause)

    async def send_once(self, call: Call, timeout: float | None = None) -> httpx.Response:
        timeout = timeout or self.timeout or (_TABLE_SECONDS if call.slow else _REPLY_SECONDS)
        with ExitStack() as cleanup:
            request = self._request(call, timeout, cleanup)
            sink = None
            if call.save_to is not None:
                call.save_to.seek(0)
                call.save_to.truncate()
                sink = call.save_to.write
            try:
                response = await self.io.exchange(request, sink)
            except httpx.RequestError as error:
                raise self._connection_failed(error, timeout) from error
        if not response.is_success:
            raise error_of(response)
        if response.headers.get("Content-Type", "").startswith("text/html"):
            raise not_ours(response)  # Such as a proxy's sign-in page, which is no result to save.
        return response

    def _request(self, call: Call, timeout: float, cleanup: ExitStack) -> httpx.Request:
        content: Any = None
        headers = dict(call.headers)
        if (upload := call.upload) is not None:
            sent = cleanup.enter_context(upload_bar(self.progress, upload.size))
            content = self.io.body(upload.chunks(sent))
            headers.setdefault("Content-Type", "application/octet-stream")
            headers["Content-Length"] = str(upload.size)
        elif call.body is not None:
            content = json.dumps(call.body, separators=(",", ":"), default=plain).encode()
            headers["Content-Type"] = "application/json"
        return self.io.http.build_request(
            call.method,
            call.path,
            params={name: value for name, value in call.query.items() if value is not None},
            content=content,
            headers=headers,
            timeout=httpx.Timeout(timeout, connect=min(timeout, _CONNECT_SECONDS)),
        )

    def _connection_failed(self, error: httpx.RequestError, timeout: float) -> ConnectionFailed:
        cause = str(error).rstrip(".") or type(error).__name__
        if isinstance(error, httpx.ConnectError | httpx.ConnectTimeout):
            return ConnectionFailed("unreachable", f"No service answers at {self.url} ({cause}).")
        if isinstance(error, httpx.TimeoutException):
            return ConnectionFailed(
                "timed_out", f"The service at {self.url} gave no reply in {timeout:g} seconds."
            )
        return ConnectionFailed("connection_lost", f"The connection to {self.url} broke ({cause}).")


class _AlreadyDeleted(Exception):
    """A repeated DELETE found nothing, after an attempt whose reply was lost."""

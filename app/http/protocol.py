"""uvicorn's HTTP parser, for what happens to a connection before and around the application."""

import asyncio
from typing import Any, Literal

import httptools
from uvicorn.protocols.http.httptools_impl import STATUS_LINE, HttpToolsProtocol

from app.errors import BadRequest, Problem, RequestTimeout
from app.http.problems import problem_response
from app.settings import Settings

# The parser would buffer headers or trailers without end, and before any key has been checked.
_LONGEST_HEAD = 256 * 2**10
# A body must bring this much within each timeout, or a byte now and then would keep it open.
_LEAST_PROGRESS = 4096
_CHECKS_PER_TIMEOUT = 5
_CLOSE = {"Connection": "close"}


class Protocol(HttpToolsProtocol):
    """Ignores offers to upgrade, and closes connections that stall.

    A connection has one slow timer, so a request pays for none. Time is counted in its ticks,
    so a server that was itself held up blames no client.
    """

    def __init__(self, *args: Any, settings: Settings, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._header_timeout = settings.header_timeout_seconds
        self._body_timeout = settings.body_timeout_seconds
        self._tick = min(self._header_timeout, self._body_timeout) / _CHECKS_PER_TIMEOUT
        self._awaiting: Literal["head", "body"] | None = "head"
        self._buffered = 0  # since the parser last handed anything on
        self._received = 0  # since the body last made progress
        self._waited = 0.0
        self._is_in_head = False  # and not in the silence or blank lines before it
        self._unsent = 0
        self._waited_to_send = 0.0
        self._head_without_upgrade = b""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._timer = self.loop.call_later(self._tick, self._check_progress)

    def connection_lost(self, exc: Exception | None) -> None:
        self._timer.cancel()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self._unset_keepalive_if_required()
        if self._awaiting is None:
            self._await("head")
        if self._buffered > _LONGEST_HEAD:
            return self.send_400_response("")
        self._buffered += len(data)
        self._received += len(data)
        while True:
            try:
                return self.parser.feed_data(data)
            except httptools.HttpParserError:
                return self.send_400_response("")
            except httptools.HttpParserUpgrade as upgrade:
                if not self._head_without_upgrade:  # CONNECT
                    return self.send_400_response("")
                data = self._head_without_upgrade + data[upgrade.args[0] :]
                self._head_without_upgrade = b""
                self.parser = httptools.HttpRequestParser(self)

    def on_message_begin(self) -> None:
        if self._awaiting is None:  # It came in one piece with the request before it.
            self._await("head")
        self._is_in_head = True
        super().on_message_begin()

    def on_headers_complete(self) -> None:
        self._is_in_head, self._buffered = False, 0
        if not self.parser.should_upgrade():
            self._await("body")
            super().on_headers_complete()
        elif (method := self.parser.get_method()) != b"CONNECT":
            # Java and `curl --http2` offer h2c. The parser then skips the body, so the request
            # is parsed again without the offer.
            version = self.parser.get_http_version().encode()
            lines = [b"%s: %s" % header for header in self.headers if header[0] != b"upgrade"]
            first = b"%s %s HTTP/%s" % (method, self.url, version)
            self._head_without_upgrade = b"\r\n".join([first, *lines, b"", b""])

    def on_body(self, body: bytes) -> None:
        self._buffered = 0
        super().on_body(body)

    def on_message_complete(self) -> None:
        if not self.parser.should_upgrade():
            self._awaiting = None
            if self.cycle.response_complete:  # The end of a refused body stopped the idle timer.
                self._await("head")
            super().on_message_complete()

    def resume_writing(self) -> None:
        self._waited_to_send = 0.0
        super().resume_writing()

    def send_400_response(self, msg: str) -> None:
        detail = "This is not valid HTTP, or its headers are too long. Keep a URL under 64 KB."
        self._refuse(BadRequest("malformed_request", detail, _CLOSE))

    def _await(self, part: Literal["head", "body"]) -> None:
        self._awaiting, self._received, self._waited = part, 0, 0.0

    def _check_progress(self) -> None:
        self._timer = self.loop.call_later(self._tick, self._check_progress)
        self._check_sending()
        if self.transport.is_closing():
            return
        if self._awaiting == "head":
            self._check_head()
        elif self._awaiting == "body":
            self._check_body()

    def _check_sending(self) -> None:
        unsent, self._unsent = self._unsent, self.transport.get_write_buffer_size()
        is_stuck = 0 < unsent == self._unsent
        self._waited_to_send = self._waited_to_send + self._tick if is_stuck else 0.0
        if self._waited_to_send > self._body_timeout:
            self.transport.abort()

    def _check_head(self) -> None:
        if self.cycle is not None and not self.cycle.response_complete:
            return
        self._waited += self._tick
        if self._waited <= self._header_timeout:
            return
        if self._is_in_head:
            self._time_out("headers", self._header_timeout, "RIGID_HEADER_TIMEOUT_SECONDS")
        else:
            self.transport.close()

    def _check_body(self) -> None:
        # The rest of a refused body is read for a while, so that its sender gets to the reply.
        if not self.cycle.response_complete and (
            self._received >= _LEAST_PROGRESS
            or self.flow.read_paused
            or self.cycle.waiting_for_100_continue
        ):
            return self._await("body")
        self._waited += self._tick
        if self._waited <= self._body_timeout:
            return None
        if self.cycle.response_started:
            return self.transport.close()
        return self._time_out("body", self._body_timeout, "RIGID_BODY_TIMEOUT_SECONDS")

    def _time_out(self, part: str, seconds: float, setting: str) -> None:
        detail = (
            f"The request's {part} stalled for {seconds:g} s. Send it again, or raise {setting}."
        )
        self._refuse(RequestTimeout("request_timeout", detail, _CLOSE))

    def _refuse(self, problem: Problem) -> None:
        reply = problem_response(problem)
        head = b"".join(b"%s: %s\r\n" % header for header in reply.raw_headers)
        self.transport.write(b"%s%s\r\n%s" % (STATUS_LINE[problem.status], head, reply.body))
        self.transport.close()

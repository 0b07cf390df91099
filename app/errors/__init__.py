"""The errors that a user can act on. One handler turns each into an RFC 9457 problem document."""

from collections.abc import Mapping
from typing import ClassVar


class Problem(Exception):
    """A refusal with a stable `code`, and a `detail` that names the cause and the remedy."""

    status: ClassVar[int] = 500

    def __init__(self, code: str, detail: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(code, detail)
        self.code = code
        self.detail = detail
        self.headers = dict(headers or {})

    def __str__(self) -> str:
        return self.detail


class BadRequest(Problem):
    status = 400


class Unauthorized(Problem):
    status = 401


class Forbidden(Problem):
    status = 403


class NotFound(Problem):
    status = 404


class MethodNotAllowed(Problem):
    status = 405


class RequestTimeout(Problem):
    status = 408


class Conflict(Problem):
    status = 409


class TooLarge(Problem):
    status = 413


class UnsupportedMedia(Problem):
    status = 415


class InvalidInput(Problem):
    status = 422


class TooBusy(Problem):
    status = 429


class CallerGone(Problem):
    """Nobody gets the reply. The status, which is nginx's, is for logs and metrics."""

    status = 499


class Unavailable(Problem):
    status = 503


class StorageFull(Problem):
    status = 507

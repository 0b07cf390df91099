"""Replies as results, errors and warnings."""

import inspect
import math
import warnings
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import TypeVar

import httpx
from pydantic import BaseModel, ValidationError

from rigid_client import _errors as errors
from rigid_client._results.base import Failure, Notice

Parsed = TypeVar("Parsed", bound=BaseModel)

_ERRORS: dict[int, type[errors.RigidError]] = {
    400: errors.InvalidInput,
    401: errors.Unauthorized,
    403: errors.Forbidden,
    404: errors.NotFound,
    409: errors.Conflict,
    413: errors.TooLarge,
    415: errors.InvalidInput,
    421: errors.Forbidden,
    422: errors.InvalidInput,
    429: errors.TooBusy,
}


def parse(kind: type[Parsed], response: httpx.Response) -> Parsed:
    try:
        return kind.model_validate_json(response.content)
    except ValidationError as error:
        raise not_ours(response) from error


def error_of(response: httpx.Response) -> errors.RigidError:
    """The exception for a reply that is not a success. A proxy's has no problem document."""
    kind = _ERRORS.get(response.status_code, errors.ServerError)
    try:
        problem = Failure.model_validate_json(response.content)
    except ValidationError:
        return not_ours(response, kind)
    return _from_reply(kind(problem.code, problem.detail), response)


def not_ours(
    response: httpx.Response, kind: type[errors.RigidError] = errors.ServerError
) -> errors.RigidError:
    request = response.request
    url = request.url.copy_with(userinfo=b"", query=None)
    detail = (
        f"{request.method} {url} got {response.status_code} {response.reason_phrase}, with a "
        "reply that is not RIGID's. Check the URL, and any proxy in between."
    )
    if location := response.headers.get("Location"):
        detail += f" It points to {location}."
    return _from_reply(kind("unexpected_reply", detail), response)


def _from_reply(error: errors.RigidError, response: httpx.Response) -> errors.RigidError:
    error.status = response.status_code
    error.request_id = response.headers.get("X-Request-ID")
    error.retry_after = _seconds(response.headers.get("Retry-After", ""))
    return error


def _seconds(retry_after: str) -> float | None:
    """The header holds either a number of seconds or a date."""
    try:
        seconds = float(retry_after)
    except ValueError:
        try:
            seconds = (parsedate_to_datetime(retry_after) - datetime.now(UTC)).total_seconds()
        except (TypeError, ValueError):
            return None
    return max(seconds, 0.0) if math.isfinite(seconds) else None


def issue_warning(notice: Notice) -> None:
    """Warn through Python, pointing at the first caller outside the SDK."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith(f"{__package__}."):
        level, frame = level + 1, frame.f_back
    warning = errors.RigidWarning(
        notice.message, notice.code, tuple(notice.columns), notice.severity
    )
    warnings.warn(warning, stacklevel=level)

"""Every error as an RFC 9457 problem document."""

import logging
from collections.abc import Callable, Iterable
from http.client import responses
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import Scope

from app.errors import BadRequest, MethodNotAllowed, NotFound, Problem, TooLarge
from app.errors.failures import DATABASE_ERRORS, as_problem
from app.errors.validation import invalid_request
from app.http.route_table import RouteTable, route_path
from app.http.trace import trace_of
from rigid_engine.errors import EngineError

logger = logging.getLogger(__name__)

ProblemPage = Callable[[Request, Problem], Response]

MEDIA_TYPE = "application/problem+json"


class ProblemDocument(BaseModel):
    """What went wrong, after RFC 9457."""

    type: str = Field(description="Always `about:blank`; `code` tells problems apart.")
    title: str = Field(description="The name of the HTTP status.")
    status: int = Field(description="The HTTP status.")
    code: str = Field(description="A stable name for the kind.", examples=["unknown_column"])
    detail: str = Field(description="The cause, with its column, row or setting, and the remedy.")


def install_problem_handlers(app: FastAPI, page: ProblemPage | None = None) -> None:
    """`page` shows problems to browsers. What no handler takes is left to the `Observer`."""

    async def handle(request: Request, error: Exception) -> Response:
        return reply_to_error(request, error)

    app.state.problem_page = page
    expected: Iterable[type[Exception]] = (
        Problem,
        EngineError,
        RequestValidationError,
        ClientDisconnect,
        HTTPException,
        *DATABASE_ERRORS,
    )
    for kind in expected:
        app.add_exception_handler(kind, handle)


def reply_to_error(request: Request, error: Exception) -> Response:
    problem = _problem_of(request, error)
    trace_of(request.scope).problem_code = problem.code
    page: ProblemPage | None = request.app.state.problem_page
    if page is not None and _wants_page(request):
        return page(request, problem)
    return problem_response(problem)


def problem_response(problem: Problem) -> Response:
    document = ProblemDocument(
        type="about:blank",
        title=responses.get(problem.status, "Client Closed Request"),
        status=problem.status,
        code=problem.code,
        detail=problem.detail.encode(errors="replace").decode(),  # It may quote a lone surrogate.
    )
    return Response(document.model_dump_json(), problem.status, problem.headers, MEDIA_TYPE)


def no_such_route(scope: Scope, table: RouteTable) -> Problem:
    if allowed := ", ".join(table.methods_for(scope)):
        detail = f"This path takes {allowed}, not {scope['method']}."
        return MethodNotAllowed("method_not_allowed", detail, {"Allow": allowed})
    return _nothing_at(scope)


def documented_problems() -> dict[int | str, dict[str, Any]]:
    """The error replies, as a router's `responses`."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/ProblemDocument"}}}
    return {
        "4XX": {"description": "The request was refused.", "content": content},
        "5XX": {"description": "The server, its disk or its database failed.", "content": content},
    }


def _problem_of(request: Request, error: Exception) -> Problem:
    if isinstance(error, RequestValidationError):
        return invalid_request(error.errors(), skip=1)
    if isinstance(error, ClientDisconnect):
        return BadRequest("incomplete_body", "The connection closed before the body ended.")
    if isinstance(error, HTTPException):
        return _framework_problem(request, error)
    if problem := as_problem(error):
        return problem
    logger.error("the request failed", exc_info=error)
    # A bug's own words stay out of the reply: they may hold data.
    return Problem(
        "internal_error", "The server failed. Its log has the cause, under this X-Request-ID."
    )


def _framework_problem(request: Request, error: HTTPException) -> Problem:
    if error.status_code == 405:
        return no_such_route(request.scope, RouteTable(request.app.routes))
    if error.status_code == 404:
        return _nothing_at(request.scope)
    kind = TooLarge if error.status_code == 413 else BadRequest
    return kind("unreadable_request", f"{error.detail.rstrip('.')}.")


def _nothing_at(scope: Scope) -> Problem:
    path, docs = scope["path"][:200], f"{scope.get('root_path', '')}/docs"
    return NotFound("not_found", f"There is nothing at {path}. {docs} lists the routes.")


def _wants_page(request: Request) -> bool:
    is_api = route_path(request.scope).startswith(("/v1", "/v2"))
    return not is_api and "text/html" in request.headers.get("accept", "")

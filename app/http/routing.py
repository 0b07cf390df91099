"""The router, and the parameters, that the domains' routes are written with."""

from collections.abc import Callable, Coroutine
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Header, Path, Request, Response
from fastapi.routing import APIRoute

from app.context import Context
from app.errors import TooLarge, UnsupportedMedia
from app.http.bodies import read_body, refuse_other_codings
from app.http.json_text import Census, parse_json
from app.http.problems import documented_problems

# Each value may cost a complaint. By default, this leaves six values for each of 5,000 columns.
_BYTES_PER_OPTION = 64


def context_of(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


async def _context(request: Request) -> Context:  # Async, or FastAPI would spend a thread on it.
    return context_of(request)


ContextDep = Annotated[Context, Depends(_context)]
ModelRef = Annotated[
    str,
    Path(
        description="An id, `name` for its latest version, `name:3` or `name@alias`.",
        examples=["penguins"],
    ),
]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        pattern=r"^[ -~]{1,200}$",
        description="Any unique text. Sent again, the request returns what it made at first.",
    ),
]


def api_router(tag: str, prefix: str = "") -> APIRouter:
    return APIRouter(
        prefix=prefix, tags=[tag], route_class=_BoundedRoute, responses=documented_problems()
    )


async def _read_options(request: Request) -> bytes:
    """A JSON body that is no table or export, and so is small enough to parse on the event loop."""
    refuse_other_codings(request)
    settings = context_of(request).settings
    limit, setting = min(
        (settings.max_options_bytes, "RIGID_MAX_OPTIONS_BYTES"),
        (settings.max_json_bytes, "RIGID_MAX_JSON_BYTES"),
    )
    body, census = await read_body(request, limit, setting), Census()
    census.count(body)
    if census.weight > (most := settings.max_options_bytes // _BYTES_PER_OPTION):
        raise TooLarge(
            "body_too_large",
            f"The body has over {most:,} values. Send fewer, or raise RIGID_MAX_OPTIONS_BYTES.",
        )
    return body


class _JsonRequest(Request):
    async def body(self) -> bytes:
        if not hasattr(self, "_body"):
            self._body = await _read_options(self)
        return self._body

    async def json(self) -> Any:
        if not hasattr(self, "_json"):
            self._json = parse_json(await self.body())
        return self._json


class _BoundedRoute(APIRoute):
    """Bounds the JSON bodies that FastAPI would buffer whatever their size."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        if self.body_field is None:
            return handle

        is_optional = not self.body_field.field_info.is_required()

        async def handle_json(request: Request) -> Response:
            bounded = _JsonRequest(request.scope, request.receive)
            if is_optional and not await bounded.body():
                return await handle(bounded)
            if "json" not in request.headers.get("content-type", ""):
                raise UnsupportedMedia(
                    "json_expected", "Send a JSON body, with `Content-Type: application/json`."
                )
            await bounded.json()  # Read here, since FastAPI would hide the refusal behind its own.
            return await handle(bounded)

        return handle_json

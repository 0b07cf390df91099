"""What the prediction routes of every protocol share.

A single row costs less to predict than to hand to a thread, or to pass through FastAPI's
parameter handling. So light work stays on the event loop, and these routes read their own bodies.
"""

from collections.abc import Callable, Coroutine
from typing import Any, TypeVar, get_type_hints

import orjson
from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.routing import APIRoute
from pydantic import BaseModel, ValidationError

from app.datasets.uploads import run_reading
from app.errors import InvalidInput, TooLarge
from app.errors.validation import invalid_request
from app.http.bodies import read_body
from app.http.routing import context_of
from app.models.serving import ServingModel

Body = TypeVar("Body", bound=BaseModel)
Handler = Callable[[Request], Coroutine[Any, Any, Response]]

# Within all three, a request holds the event loop for about a millisecond at most.
_LIGHT_BYTES = 2**14
_LIGHT_ROWS = 8
_LIGHT_OPERATIONS = 10**7
# Larger batches wait their turn with the files, so that few hold memory and threads at once.
_BULK_ROWS = 1000

# What a cell of a reply takes at the least, and what a row takes besides, in cells.
_CELL_BYTES = 8
_ROW_CELLS = 8


class DirectRoute(APIRoute):
    """An endpoint that returns a `Response` is called with just the request and path parameters."""

    def get_route_handler(self) -> Handler:
        if get_type_hints(self.endpoint)["return"] is not Response or self.dependant.dependencies:
            return super().get_route_handler()

        async def call_endpoint(request: Request) -> Response:
            response: Response = await self.endpoint(request, **request.path_params)
            return response

        return call_endpoint


async def model_of(request: Request, ref: str) -> ServingModel:
    registry = context_of(request).registry
    return registry.cached(ref) or await run_in_threadpool(registry.load, ref)


def is_json(request: Request) -> bool:
    return media_type(request).endswith(("/json", "+json"))


def media_type(request: Request) -> str:
    return request.headers.get("content-type", "").partition(";")[0].strip().lower()


async def read_json(request: Request, schema: type[Body]) -> Body:
    body = await read_body(request, context_of(request).settings.max_json_bytes)
    request.state.has_long_body = len(body) > _LIGHT_BYTES
    if request.state.has_long_body:
        return await run_in_threadpool(_parse, schema, body)
    return _parse(schema, body)


async def answer(
    request: Request,
    model: ServingModel,
    n_rows: int,
    work: Callable[[], Response],
    *,
    heavy: bool = False,
) -> Response:
    """Do the work that follows `read_json`: on the event loop if it is light, off it if not."""
    check_rows(request, model, n_rows)
    if n_rows > _BULK_ROWS:
        return await run_reading(work)
    heavy = heavy or request.state.has_long_body
    fitted = model.predictor.model
    operations = n_rows * len(fitted.components) * len(fitted.layout.terms) ** 3
    if heavy or n_rows > _LIGHT_ROWS or operations > _LIGHT_OPERATIONS:
        return await run_in_threadpool(work)
    return work()


def check_rows(request: Request, model: ServingModel, n_rows: int) -> None:
    """An empty row takes three bytes to send, but its answer has a value for every column."""
    row_bytes = _CELL_BYTES * (len(model.encoder.layout.terms) + _ROW_CELLS)
    most = max(context_of(request).settings.max_json_bytes // row_bytes, 1)
    if n_rows > most:
        raise TooLarge(
            "too_many_rows",
            f"This model answers up to {most:,} rows at a time in JSON, not {n_rows:,}. Send "
            "fewer, send them to /predict as a file, or raise RIGID_MAX_JSON_BYTES.",
        )


def json_reply(reply: BaseModel, *, terse: bool = False) -> Response:
    """With `terse`, fields that have their default value are left out."""
    return Response(reply.model_dump_json(exclude_defaults=terse), media_type="application/json")


def data_reply(data: dict[str, Any]) -> Response:
    return Response(orjson.dumps(data, default=BaseModel.model_dump), media_type="application/json")


def json_content(schema: type[BaseModel]) -> dict[str, Any]:
    """For OpenAPI. A request's schema must also be among the routes' `EXTRA_SCHEMAS`."""
    return {"application/json": {"schema": {"$ref": f"#/components/schemas/{schema.__name__}"}}}


def _parse(schema: type[Body], body: bytes) -> Body:
    """NaN and Infinity get through, so that the encoder can take one and place the other."""
    try:
        return schema.model_validate_json(body.removeprefix(b"\xef\xbb\xbf"))
    except ValidationError as error:
        faults = error.errors(include_input=False, include_url=False)
        if faults[0]["type"] == "json_invalid":
            reason = faults[0]["ctx"]["error"]
            raise InvalidInput("invalid_json", f"The body is not JSON: {reason}.") from None
        raise invalid_request(faults) from None

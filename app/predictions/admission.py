"""Whether a request's work may run, and where.

A single row costs less to predict than to hand to a thread, so light work stays on the event loop.
"""

from collections.abc import Callable

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool

from app.datasets.uploads import run_reading
from app.errors import TooLarge
from app.http.bodies import read_body
from app.http.direct import Body, parse_body
from app.http.routing import context_of
from app.models.registry import registry_of
from app.models.serving import ServingModel

# Within all three, a request holds the event loop for about a millisecond at most.
_LIGHT_BYTES = 2**14
_LIGHT_ROWS = 8
_LIGHT_OPERATIONS = 10**7
# Larger batches wait their turn with the files, so that few hold memory and threads at once.
_BULK_ROWS = 1000

# What a cell of a reply takes at the least, and what a row takes besides, in cells.
_CELL_BYTES = 8
_ROW_CELLS = 8


async def model_of(request: Request, ref: str) -> ServingModel:
    registry = registry_of(context_of(request))
    return registry.cached(ref) or await run_in_threadpool(registry.load, ref)


async def read_json(request: Request, schema: type[Body]) -> Body:
    body = await read_body(request, context_of(request).settings.max_json_bytes)
    request.state.has_long_body = len(body) > _LIGHT_BYTES
    if request.state.has_long_body:
        return await run_in_threadpool(parse_body, schema, body)
    return parse_body(schema, body)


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

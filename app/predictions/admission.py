"""Where a request's work runs: on the event loop, in a thread, or in a helper process.

A request is tried in the smallest lane that its body fits, and moves up if it turns out larger.
Large bodies and their replies pass through files, so the API holds little of either.
"""

from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool

from app.errors import TooLarge
from app.http.bodies import (
    bounded_chunks,
    declared_size,
    refuse_other_codings,
    scratch_folder,
    spool,
)
from app.http.direct import JSON, parse_body
from app.http.json_text import Census
from app.http.lanes import lanes_of, run_in_lane
from app.http.routing import context_of
from app.models.registry import registry_of
from app.models.serving import ServingModel
from app.predictions import costs
from app.predictions.costs import MEDIUM, SMALL, RowLimits, Tier
from app.predictions.downloads import send_file
from app.predictions.files import read_rows
from app.predictions.helper import in_helper
from app.predictions.schemas import RowsBody
from app.tables.limits import Limits
from app.tables.reader import Table
from app.tables.schemas import ReadOptions

Body = TypeVar("Body", bound=RowsBody)
Result = TypeVar("Result")


async def model_of(request: Request, ref: str) -> ServingModel:
    registry = registry_of(context_of(request))
    return registry.cached(ref) or await run_in_threadpool(registry.load, ref)


async def answer_rows(
    request: Request,
    model: ServingModel,
    schema: type[Body],
    reply: Callable[[ServingModel, Body], Iterable[bytes]],
) -> Response:
    """Read a JSON body as `schema`, and send the JSON that `reply`, a module's function, gives."""
    refuse_other_codings(request)
    settings = context_of(request).settings
    work = _RowsWork(schema, reply, RowLimits.of(model, settings))
    chunks, start = bounded_chunks(request, settings.max_json_bytes, "RIGID_MAX_JSON_BYTES"), b""
    async for chunk in chunks:
        start += chunk
        if len(start) > SMALL.body_bytes:
            return await _answer_in_helper(request, model, work, start, chunks)
    if len(start) <= costs.LIGHT_BYTES:
        body = work.parse(start)
        if costs.is_light(model, body.count_rows(), body.is_explained()):
            return Response(b"".join(reply(model, body)), media_type=JSON)
    if content := await run_in_lane(request, SMALL.lane, work.in_memory, model, start):
        return Response(content, media_type=JSON)
    return await _answer_in_helper(request, model, work, start, chunks)


async def answer_file(
    request: Request,
    model: ServingModel,
    source: Path,
    options: ReadOptions,
    work: Callable[[ServingModel, Table], Result],
) -> Result:
    """Read a file of rows, and return what `work`, which must pickle, makes of its table."""
    limits, size = context_of(request).settings.only_limits(), source.stat().st_size

    def read_then_work() -> Result:
        return work(
            model, read_rows(model.encoder, source, options, SMALL.file_limits(model, limits))
        )

    def all_in_helper(limits: Limits) -> Result:
        result: Result = in_helper(limits, model, _read_and_work, source, options, limits, work)
        return result

    # What is past the service's own limits is refused again in the last lane, by their names.
    with suppress(TooLarge):
        if size <= SMALL.body_bytes:
            return await run_in_lane(request, SMALL.lane, read_then_work)
    with suppress(TooLarge):
        if size <= MEDIUM.body_bytes:
            lower = MEDIUM.file_limits(model, limits)
            return await run_in_lane(request, MEDIUM.lane, all_in_helper, lower)
    return await run_in_lane(request, "bulk", all_in_helper, limits)


def refuse_if_no_room(request: Request) -> None:
    """Spare a large body the upload, if it would find its lane full."""
    if declared_size(request) > MEDIUM.body_bytes:
        lanes_of(context_of(request)).admit("bulk")


@dataclass(slots=True)
class _RowsWork(Generic[Body]):
    schema: type[Body]
    reply: Callable[[ServingModel, Body], Iterable[bytes]]
    limits: RowLimits

    def parse(self, text: bytes) -> Body:
        body = parse_body(self.schema, text)
        self.limits.enforce(body.count_rows(), body.is_explained())
        return body

    def in_memory(self, model: ServingModel, text: bytes) -> bytes:
        """The reply, or nothing if the request is not small after all."""
        return b"".join(self._within(SMALL, model, self.parse(text)))

    def on_disk(self, model: ServingModel, tier: Tier | None, source: Path, reply: Path) -> bool:
        """Write the reply, unless the request is too much for `tier`."""
        with reply.open("wb") as file:
            file.writelines(self._within(tier, model, self.parse(source.read_bytes())))
            return file.tell() > 0

    def _within(self, tier: Tier | None, model: ServingModel, body: Body) -> Iterable[bytes]:
        fits = tier is None or costs.fits(tier, model, body.count_rows(), body.is_explained())
        return self.reply(model, body) if fits else ()


async def _answer_in_helper(
    request: Request,
    model: ServingModel,
    work: _RowsWork[Any],
    start: bytes,
    rest: AsyncIterator[bytes],
) -> Response:
    context, census = context_of(request), Census()
    refuse_if_no_room(request)
    async with scratch_folder(context) as folder:
        source, reply = folder / "rows", folder / "reply"
        with source.open("wb") as file:

            def keep(piece: bytes) -> None:
                census.count(piece)
                costs.enforce_unparsed(census, model, context.settings)
                file.write(piece)

            await run_in_threadpool(keep, start)
            await spool(rest, keep)

        def answer(tier: Tier | None) -> bool:
            return in_helper(context.settings, model, work.on_disk, tier, source, reply)

        is_medium = source.stat().st_size <= MEDIUM.body_bytes
        if not (is_medium and await run_in_lane(request, MEDIUM.lane, answer, MEDIUM)):
            await run_in_lane(request, "bulk", answer, None)
        return send_file(reply.open("rb"), JSON)


def _read_and_work(
    model: ServingModel,
    source: Path,
    options: ReadOptions,
    limits: Limits,
    work: Callable[[ServingModel, Table], Result],
) -> Result:
    return work(model, read_rows(model.encoder, source, options, limits, isolated=False))

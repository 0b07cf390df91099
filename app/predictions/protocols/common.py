"""What both adapters need: their own form of errors, and rows from columns or positions."""

from collections.abc import Callable, Sequence

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel

from app.errors import InvalidInput, Problem
from app.errors.failures import as_problem
from app.http.direct import DirectRoute, Handler
from app.http.problems import documented_problems
from app.http.trace import trace_of
from app.predictions.schemas import Row
from rigid_engine.encoding.features import Cell
from rigid_engine.encoding.matching import named_twice
from rigid_engine.names import counted, listed, quoted


def protocol_router(
    tag: str, prefix: str, schema: type[BaseModel], translate: Callable[[Problem], BaseModel]
) -> APIRouter:
    """A router whose refusals are `schema`. Both protocols give bad input the status 400."""

    class Route(DirectRoute):
        def get_route_handler(self) -> Handler:
            handle = super().get_route_handler()

            async def handle_in_protocol(request: Request) -> Response:
                try:
                    return await handle(request)
                except Exception as error:
                    if (problem := as_problem(error)) is None:
                        raise
                    trace_of(request.scope).problem_code = problem.code
                    status = 400 if isinstance(problem, InvalidInput) else problem.status
                    body = translate(problem).model_dump_json()
                    return Response(body, status, problem.headers, "application/json")

            return handle_in_protocol

    # What happens outside a route, as a refused key does, is still a problem document.
    responses = {code: form | {"model": schema} for code, form in documented_problems().items()}
    return APIRouter(prefix=prefix, tags=[tag], route_class=Route, responses=responses)


def rows_by_position(names: Sequence[str], data: Sequence[Sequence[Cell]]) -> list[Row]:
    _refuse_repeats(names)
    for i, values in enumerate(data):
        if len(values) != len(names):
            raise InvalidInput(
                "invalid_shape",
                f"Row {i + 1} has {counted(len(values), 'value')}, not one for each of "
                f"{listed(names, 12)}. Send null for a gap.",
            )
    return [dict(zip(names, values, strict=True)) for values in data]


def rows_by_column(names: Sequence[str], columns: Sequence[Sequence[Cell]]) -> list[Row]:
    for name, column in zip(names, columns, strict=True):
        if len(column) != len(columns[0]):
            raise InvalidInput(
                "invalid_shape",
                f"{quoted(name)} has {counted(len(column), 'value')}, but {quoted(names[0])} has "
                f"{len(columns[0]):,}. Send null for a gap.",
            )
    return rows_by_position(names, list(zip(*columns, strict=True)))


def _refuse_repeats(names: Sequence[str]) -> None:
    seen = set()
    for name in names:
        if name in seen:
            raise named_twice(name, name, "The request")
        seen.add(name)

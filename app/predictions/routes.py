"""Predict, impute and evaluate, and the other protocols' routes."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, ValidationError

from app.datasets.service import get_dataset
from app.datasets.uploads import FILE_CONTENT, receive_upload
from app.errors import InvalidInput, UnsupportedMedia
from app.errors.validation import invalid_request
from app.http.direct import DirectRoute, is_json, json_content
from app.http.lanes import LaneName, run_in_lane
from app.http.routing import ContextDep, ModelRef, api_router, context_of
from app.models.serving import ServingModel
from app.predictions import evaluation, service
from app.predictions.admission import (
    answer_file,
    answer_rows,
    model_of,
    refuse_if_no_room,
)
from app.predictions.costs import MEDIUM
from app.predictions.downloads import (
    TABLE_CONTENT,
    WARNINGS_HEADER,
    download,
    warnings_header,
)
from app.predictions.evaluation_schemas import Evaluation
from app.predictions.files import impute_file, predict_file
from app.predictions.protocols import mlflow, open_inference
from app.predictions.schemas import (
    EvaluateRequest,
    FileQuery,
    ImputeRequest,
    ImputeResponse,
    OutputFormat,
    PredictFileQuery,
    PredictRequest,
    PredictResponse,
)
from app.tables.reader import Table
from rigid_engine.encoding.notices import Notice

Query = TypeVar("Query", bound=FileQuery)

EXTRA_SCHEMAS: list[type[BaseModel]] = [
    PredictRequest,
    ImputeRequest,
    *mlflow.SCHEMAS,
    *open_inference.SCHEMAS,
]

router = api_router("predictions")
router.routes.extend([*mlflow.router.routes, *open_inference.router.routes])
# The application takes these routes as its own, and the `Shortcut` calls them.
direct = api_router("predictions", "/v1/models/{ref}")
direct.route_class = DirectRoute

_JSON_ROWS = re.compile(rb'\s*\{\s*"rows"\s*:\s*\[')


def _rows_or_file(
    body: type[BaseModel], query: type[FileQuery], reply: type[BaseModel]
) -> dict[str, Any]:
    """How OpenAPI describes a route that takes either."""
    parameters = [
        {
            "name": name,
            "in": "query",
            "description": f"For a file only. {schema['description']}",
            "schema": schema,
        }
        for name, schema in query.model_json_schema()["properties"].items()
    ]
    warnings = {
        "description": "With a file: a JSON array of {code, message, columns, severity}.",
        "schema": {"type": "string"},
    }
    success = {
        "description": "JSON for JSON rows, and a file for a file.",
        "content": TABLE_CONTENT,
        "headers": {WARNINGS_HEADER: warnings},
    }
    return {
        "response_model": reply,
        "responses": {200: success},
        "openapi_extra": {
            "parameters": parameters,
            "requestBody": {"required": True, "content": json_content(body) | FILE_CONTENT},
        },
    }


@direct.post(
    "/predict",
    operation_id="predict",
    **_rows_or_file(PredictRequest, PredictFileQuery, PredictResponse),
)
async def predict(request: Request, ref: ModelRef) -> Response:
    """Predict JSON rows, or a file in any format that a dataset may have. Any cell may be missing.

    A file comes back as its columns that are not features or are in `keep`, followed by
    `prediction`, `prediction_lower`, `prediction_upper` and `prediction_outlying`.
    """
    model = await model_of(request, ref)
    if not is_json(request):
        query = _read_query(request, PredictFileQuery)
        write = partial(predict_file, level=query.level, keep=query.keep, unseen=query.unseen)
        return await _answer_file(request, model, query, write, "predictions")
    _refuse_query(request)
    return await answer_rows(request, model, PredictRequest, service.predict_json)


@direct.post(
    "/impute", operation_id="impute", **_rows_or_file(ImputeRequest, FileQuery, ImputeResponse)
)
async def impute(request: Request, ref: ModelRef) -> Response:
    """Fill the gaps in JSON rows or in a file, each with its likeliest value given the row."""
    model = await model_of(request, ref)
    if not is_json(request):
        query = _read_query(request, FileQuery)
        write = partial(impute_file, unseen=query.unseen)
        return await _answer_file(request, model, query, write, "imputed")
    _refuse_query(request)
    return await answer_rows(request, model, ImputeRequest, service.impute_json)


@router.post("/v1/models/{ref}/evaluate")
async def evaluate(
    request: Request, context: ContextDep, ref: ModelRef, body: EvaluateRequest
) -> Evaluation:
    """Measure the model's errors, the coverage of its intervals and drift on a stored dataset."""
    model = await model_of(request, ref)
    dataset = await run_in_threadpool(get_dataset, context, body.dataset_id)
    lane: LaneName = "medium" if dataset.n_rows <= MEDIUM.most_rows(model) else "bulk"
    return await run_in_lane(request, lane, evaluation.evaluate, context, ref, body)


def _refuse_query(request: Request) -> None:
    if request.scope["query_string"]:
        raise InvalidInput(
            "invalid_request",
            "Query parameters are for files. With JSON rows, put the options in the "
            "body. Send a JSON file as multipart or as application/octet-stream.",
        )


def _read_query(request: Request, schema: type[Query]) -> Query:
    given = request.query_params
    lists = {name for name, field in schema.model_fields.items() if field.default == []}
    try:
        return schema.model_validate(
            {name: given.getlist(name) if name in lists else given[name] for name in given}
        )
    except ValidationError as error:
        raise invalid_request(error.errors()) from None


async def _answer_file(
    request: Request,
    model: ServingModel,
    query: FileQuery,
    write: Callable[..., list[Notice]],
    name: str,
) -> Response:
    refuse_if_no_room(request)
    async with receive_upload(request, context_of(request)) as upload:
        _refuse_mislabelled_rows(upload.path)
        result = upload.path.with_name(name)
        work = partial(_write_result, write, result, query.output)
        output, warnings = await answer_file(request, model, upload.path, query, work)
        headers = {WARNINGS_HEADER: warnings_header(warnings)}
        return download(result.open("rb"), name, output, headers)


def _write_result(
    write: Callable[..., list[Notice]],
    result: Path,
    output: OutputFormat | None,
    model: ServingModel,
    table: Table,
) -> tuple[OutputFormat, list[Notice]]:
    output = output or ("parquet" if table.reading.format == "parquet" else "csv")
    return output, write(model.encoder, model.predictor, table, result, output=output)


def _refuse_mislabelled_rows(source: Path) -> None:
    """`curl -d` calls any body a form."""
    with source.open("rb") as file:
        if _JSON_ROWS.match(file.read(64)):
            raise UnsupportedMedia(
                "json_expected", "Send JSON rows with `Content-Type: application/json`."
            )

"""The bodies of MLflow's scoring server, so that its clients need only a new address."""

from pathlib import Path
from typing import Annotated, Any, Self

from fastapi import Request, Response
from pydantic import BaseModel, ConfigDict, Field, model_validator

from app.datasets.uploads import receive_upload, run_reading
from app.errors import Problem, UnsupportedMedia
from app.http.direct import is_json, json_content, json_reply, media_type
from app.http.routing import ModelRef, context_of
from app.models.serving import ServingModel
from app.predictions.admission import answer, check_rows, model_of, read_json
from app.predictions.core import interval_ends
from app.predictions.downloads import TABLE_CONTENT
from app.predictions.files import read_rows
from app.predictions.frames import TableScorer
from app.predictions.protocols.common import (
    protocol_router,
    rows_by_column,
    rows_by_position,
    score_rows,
)
from app.predictions.schemas import Level, Row, Scalar, with_message
from rigid_engine.encoding.notices import Notice

_FORMS = ("dataframe_records", "dataframe_split", "instances", "inputs")
_ERROR_CODES = {
    404: "RESOURCE_DOES_NOT_EXIST",
    422: "INVALID_PARAMETER_VALUE",
    503: "TEMPORARILY_UNAVAILABLE",
}

_Tensor = Annotated[
    list[Row] | list[list[Scalar]] | list[Scalar] | dict[str, list[Scalar] | Scalar],
    with_message("Give a list of rows, a list of lists, or an object with a list for each column"),
]


class DataframeSplit(BaseModel):
    """A data frame in pandas' `split` form."""

    columns: list[str] | list[int] | None = Field(
        default=None, description="Without names, `data` is in the order of the model's features."
    )
    data: list[list[Scalar]] = Field(description="One list a row. Null or NaN is a gap.")


class InvocationParams(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    level: Level | None = Field(default=None, description="Give intervals at this level.")


class Invocation(BaseModel):
    """Rows in exactly one of MLflow's four forms."""

    model_config = ConfigDict(
        strict=True,
        json_schema_extra={
            "anyOf": [{"required": [form]} for form in _FORMS],
            "examples": [{"dataframe_records": [{"species": "Gentoo", "flipper_length_mm": 217}]}],
        },
    )

    dataframe_records: list[Row] | None = Field(default=None, description="One object a row.")
    dataframe_split: DataframeSplit | None = Field(default=None, description="Names, and rows.")
    instances: _Tensor | None = Field(
        default=None, description="One object a row, or one list in the order of the features."
    )
    inputs: _Tensor | None = Field(
        default=None, description="As `instances`, or an object with one list a column."
    )
    params: InvocationParams | None = Field(default=None, description="Optional settings.")

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if sum(getattr(self, form) is not None for form in _FORMS) != 1:
            raise ValueError(f"give exactly one of {', '.join(_FORMS)}")
        return self


class IntervalRecord(BaseModel):
    prediction: float = Field(description="In the target's units.")
    prediction_lower: float | None = Field(description="Null if the level is out of reach.")
    prediction_upper: float | None = Field(description="Null along with the lower end.")


class InvocationResponse(BaseModel):
    predictions: list[float] | list[IntervalRecord] = Field(
        description="One number a row, or one record a row if `params` has a `level`."
    )
    warnings: list[Notice] = Field(default=[], description="Left out when there are none.")


class MlflowError(BaseModel):
    error_code: str = Field(
        description="MLflow's name for the kind.", examples=["INVALID_PARAMETER_VALUE"]
    )
    message: str = Field(description="The cause and the remedy.")


def _error(problem: Problem) -> MlflowError:
    usual = "BAD_REQUEST" if problem.status < 500 else "INTERNAL_ERROR"
    return MlflowError(error_code=_ERROR_CODES.get(problem.status, usual), message=problem.detail)


SCHEMAS = [Invocation]

router = protocol_router("MLflow", "/v1/models/{ref}", MlflowError, _error)


@router.post(
    "/invocations",
    response_model=InvocationResponse,
    openapi_extra={
        "requestBody": {"required": True, "content": json_content(Invocation) | TABLE_CONTENT}
    },
)
async def invocations(request: Request, ref: ModelRef) -> Response:
    """Predict, as `mlflow models serve` does at `/invocations`."""
    model = await model_of(request, ref)
    if is_json(request):
        body = await read_json(request, Invocation)
        return await answer(request, model, _most_rows(body), lambda: _answer_json(model, body))
    if media_type(request) not in TABLE_CONTENT:
        raise UnsupportedMedia(
            "unsupported_media_type", f"Send application/json, {' or '.join(TABLE_CONTENT)}."
        )
    async with receive_upload(request, context_of(request)) as upload:
        return await run_reading(_answer_file, request, model, upload.path)


def _answer_json(model: ServingModel, body: Invocation) -> Response:
    level = body.params.level if body.params else None
    found, scorer = score_rows(model, _rows(body, model.encoder.features), level)
    predictions = found.value.tolist()
    if level is not None:
        predictions = [
            IntervalRecord(prediction=value, prediction_lower=lower, prediction_upper=upper)
            for value, lower, upper in zip(predictions, *interval_ends(found), strict=True)
        ]
    reply = InvocationResponse(predictions=predictions, warnings=scorer.warnings())
    return json_reply(reply, terse=True)


def _answer_file(request: Request, model: ServingModel, source: Path) -> Response:
    table = read_rows(model.encoder, source, limits=context_of(request).settings)
    check_rows(request, model, table.frame.height)
    scorer = TableScorer(model.encoder, model.predictor, table.frame.lazy())
    values = [value for block in scorer.blocks() for value in block.prediction.value.tolist()]
    reply = InvocationResponse(predictions=values, warnings=table.warnings + scorer.warnings())
    return json_reply(reply, terse=True)


def _most_rows(body: Invocation) -> int:
    """How many rows the body has, or for a flat list, may have."""
    data = body.dataframe_split.data if body.dataframe_split else _data(body)
    if isinstance(data, dict):
        return max((len(v) for v in data.values() if isinstance(v, list)), default=1)
    return len(data)


def _data(body: Invocation) -> Any:
    return next(data for form in _FORMS if (data := getattr(body, form)) is not None)


def _rows(body: Invocation, features: list[str]) -> list[Row]:
    data = _data(body)
    if isinstance(data, DataframeSplit):
        # pandas numbers the columns of a frame that has no names.
        unnamed = data.columns is None or data.columns == list(range(len(features)))
        names = [str(name) for name in data.columns or ()]
        positional = unnamed and not set(names) & set(features)
        return rows_by_position(features if positional else names, data.data)
    if isinstance(data, dict):
        columns = [value if isinstance(value, list) else [value] for value in data.values()]
        return rows_by_column(list(data), columns) if data else [{}]
    if not data or isinstance(data[0], dict):
        return list(data)
    if isinstance(data[0], list):
        return rows_by_position(features, data)
    return (
        rows_by_column(features, [data])
        if len(features) == 1
        else rows_by_position(features, [data])
    )

"""The bodies of MLflow's scoring server, so that its clients need only a new address."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Self

from fastapi import Request, Response
from fastapi.responses import PlainTextResponse
from pydantic import BaseModel, ConfigDict, Field, model_validator

from app.datasets.uploads import receive_upload
from app.errors import Problem, UnsupportedMedia
from app.http.direct import JSON, is_json, json_content, media_type
from app.http.json_text import json_pieces
from app.http.routing import ModelRef, context_of
from app.models.serving import ServingModel
from app.predictions.admission import (
    answer_file,
    answer_rows,
    model_of,
    refuse_if_no_room,
)
from app.predictions.core import interval_ends
from app.predictions.costs import RowLimits
from app.predictions.downloads import TABLE_CONTENT, send_file
from app.predictions.frames import TableScorer
from app.predictions.protocols.common import (
    protocol_router,
    rows_by_column,
    rows_by_position,
)
from app.predictions.schemas import (
    Level,
    Matrix,
    Row,
    Rows,
    RowsBody,
    Scalar,
    Scalars,
    Unseen,
    with_message,
)
from app.predictions.service import score_rows
from app.tables.reader import Table
from app.tables.schemas import ReadOptions
from rigid_engine.encoding.notices import Notice
from rigid_engine.names import listed
from rigid_engine.severity import ranked

_FORMS = ("dataframe_records", "dataframe_split", "instances", "inputs")
# Answers are matched to rows by position alone, so none may be taken for a title or a total.
_EVERY_RECORD = ReadOptions(skip_rows=0, skip_footer=0)
# With `PlainTextResponse` as the class, OpenAPI would say that the errors are plain text too.
_PLAIN_TEXT: dict[str, Any] = {
    "response_class": Response,
    "responses": {200: {"content": {"text/plain": {"schema": {"type": "string"}}}}},
}
_ERROR_CODES = {
    404: "RESOURCE_DOES_NOT_EXIST",
    422: "INVALID_PARAMETER_VALUE",
    503: "TEMPORARILY_UNAVAILABLE",
}

_Tensor = Annotated[
    Rows | Matrix | Scalars | dict[str, Scalars | Scalar],
    with_message("Give a list of rows, a list of lists, or an object with a list for each column"),
]


class DataframeSplit(BaseModel):
    """A data frame in pandas' `split` form."""

    columns: list[str] | list[int] | None = Field(
        default=None, description="Without names, `data` is in the order of the model's features."
    )
    data: Matrix = Field(description="One list a row. Null or NaN is a gap.")


class InvocationParams(BaseModel):
    """As in MLflow, any other is ignored. Here a warning says so."""

    model_config = ConfigDict(extra="allow", strict=True)

    level: Level | None = Field(default=None, description="Give intervals at this level.")
    unseen: Unseen = "gap"


class Invocation(RowsBody):
    """Rows in exactly one of MLflow's four forms."""

    model_config = ConfigDict(
        strict=True,
        json_schema_extra={
            "anyOf": [{"required": [form]} for form in _FORMS],
            "examples": [{"dataframe_records": [{"species": "Gentoo", "flipper_length_mm": 217}]}],
        },
    )

    dataframe_records: Rows | None = Field(default=None, description="One object a row.")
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

    def given(self) -> Any:
        return next(data for form in _FORMS if (data := getattr(self, form)) is not None)

    def count_rows(self) -> int:
        """For a flat list, the most that it may have."""
        data = self.dataframe_split.data if self.dataframe_split else self.given()
        if isinstance(data, dict):
            return max((len(v) for v in data.values() if isinstance(v, list)), default=1)
        return len(data)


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
        return await answer_rows(request, model, Invocation, _answer_json)
    if media_type(request) not in TABLE_CONTENT:
        raise UnsupportedMedia(
            "unsupported_media_type", f"Send application/json, {' or '.join(TABLE_CONTENT)}."
        )
    context = context_of(request)
    refuse_if_no_room(request)
    async with receive_upload(request, context) as upload:
        reply = upload.path.with_name("reply")
        work = partial(_answer_table, RowLimits.of(model, context.settings), reply)
        await answer_file(request, model, upload.path, _EVERY_RECORD, work)
        return send_file(reply.open("rb"), JSON)


@router.get("/ping", **_PLAIN_TEXT)
@router.get("/health", **_PLAIN_TEXT, name="mlflow_health")
async def mlflow_ping(request: Request, ref: ModelRef) -> Response:
    """Answers once the model is loaded, and 404 if there is none."""
    await model_of(request, ref)
    return PlainTextResponse("\n")


@router.get("/version", **_PLAIN_TEXT)
async def mlflow_version(request: Request, ref: ModelRef) -> Response:
    """The server's release, where MLflow gives its own."""
    await model_of(request, ref)
    return PlainTextResponse(request.app.version)


def _answer_json(model: ServingModel, body: Invocation) -> Iterable[bytes]:
    params = body.params or InvocationParams()
    rows = _rows(body, model.encoder.features)
    _, found, scorer = score_rows(model, rows, params.level, params.unseen)
    warnings = scorer.warnings()
    if ignored := list(params.model_extra or ()):
        message = f"Ignored {listed(ignored)} in `params`, which takes `level` and `unseen`."
        warnings.append(Notice(code="ignored_params", message=message))
    values = found.value.tolist()
    if params.level is None:
        return _reply(values, warnings)
    records = (
        {"prediction": value, "prediction_lower": lower, "prediction_upper": upper}
        for value, lower, upper in zip(values, *interval_ends(found), strict=True)
    )
    return _reply(records, warnings)


def _answer_table(limits: RowLimits, reply: Path, model: ServingModel, table: Table) -> None:
    limits.enforce(table.frame.height)
    scorer = TableScorer(model.encoder, model.predictor, table.frame.lazy())
    values = [value for block in scorer.blocks() for value in block.prediction.value.tolist()]
    reply.write_bytes(b"".join(_reply(values, ranked(table.warnings + scorer.warnings()))))


def _reply(predictions: Iterable[object], warnings: list[Notice]) -> Iterable[bytes]:
    """An `InvocationResponse`."""
    reply = {"predictions": predictions, **({"warnings": warnings} if warnings else {})}
    return json_pieces(reply, long="predictions")


def _rows(body: Invocation, features: list[str]) -> list[Row]:
    data = body.given()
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

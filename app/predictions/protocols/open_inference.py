"""The REST routes of the Open Inference Protocol, which KServe, Triton and MLServer speak."""

import uuid
from typing import Annotated, Any, get_args

from fastapi import Path, Request, Response
from pydantic_core import to_json
from sqlalchemy import select

from app.errors import InvalidInput
from app.http.direct import json_content
from app.http.routing import ModelRef, context_of
from app.models.orm import ModelRow
from app.models.registry import registry_of
from app.models.serving import ServingModel
from app.monitoring.routes import monitor_of
from app.predictions.admission import answer_rows, model_of
from app.predictions.core import interval_ends
from app.predictions.protocols.common import (
    protocol_router,
)
from app.predictions.protocols.open_inference_schemas import (
    InferenceError,
    InferenceParameters,
    InferenceRequest,
    InferenceResponse,
    ModelMetadata,
    ModelReady,
    OutputName,
    ResponseOutput,
    ResponseParameters,
    ServerHealth,
    ServerMetadata,
    TensorMetadata,
)
from app.predictions.protocols.tensors import rows_of
from app.predictions.service import score_rows

SCHEMAS = [InferenceRequest]

router = protocol_router(
    "Open Inference Protocol", "/v2", InferenceError, lambda p: InferenceError(error=p.detail)
)

_Name = Annotated[str, Path(description="A model's name.", examples=["penguins"])]
_Version = Annotated[str, Path(description="A version's number, or an alias.", examples=["1"])]
_OUTPUTS: tuple[OutputName, ...] = get_args(OutputName)
_INFERENCE: dict[str, Any] = {
    "response_model": InferenceResponse,
    "openapi_extra": {"requestBody": {"required": True, "content": json_content(InferenceRequest)}},
}


@router.post("/models/{ref}/infer", **_INFERENCE)
async def infer(request: Request, ref: ModelRef) -> Response:
    """Predict from one named input a column. An input that is left out is missing."""
    model = await model_of(request, ref)
    if "inference-header-content-length" in request.headers:
        raise InvalidInput(
            "binary_tensors",
            "Binary tensors are not supported. Send JSON: in tritonclient, binary_data=False.",
        )
    return await answer_rows(request, model, InferenceRequest, _infer)


@router.post("/models/{name}/versions/{version}/infer", **_INFERENCE)
async def infer_version(request: Request, name: _Name, version: _Version) -> Response:
    """Predict with one version."""
    return await infer(request, _ref(name, version))


@router.get("/models/{ref}")
def model_metadata(request: Request, ref: ModelRef) -> ModelMetadata:
    """The model's inputs and outputs, and the versions of its name."""
    context = context_of(request)
    model = registry_of(context).load(ref)
    named = select(ModelRow.version).where(ModelRow.name == (model.name or ""))
    with context.db.read() as session:
        versions = session.scalars(named.order_by(ModelRow.version)).all()
    return ModelMetadata(
        name=model.name or model.id,
        versions=list(map(str, versions)),
        platform="rigid_json",
        inputs=[
            TensorMetadata(
                name=column.name,
                datatype="FP64" if column.format.type == "numeric" else "BYTES",
                shape=[-1],
            )
            for column in model.encoder.columns
        ],
        outputs=[TensorMetadata(name=name, datatype="FP64", shape=[-1]) for name in _OUTPUTS],
    )


@router.get("/models/{name}/versions/{version}")
def version_metadata(request: Request, name: _Name, version: _Version) -> ModelMetadata:
    """One version's inputs and outputs."""
    return model_metadata(request, _ref(name, version))


@router.get("/models/{ref}/ready")
async def model_ready(request: Request, ref: ModelRef) -> ModelReady:
    """Loads the model if need be. Answers 404 if there is none."""
    model = await model_of(request, ref)
    return ModelReady(name=model.name or model.id, ready=True)


@router.get("/models/{name}/versions/{version}/ready")
async def version_ready(request: Request, name: _Name, version: _Version) -> ModelReady:
    """Whether one version can answer."""
    return await model_ready(request, _ref(name, version))


@router.get("")
async def server_metadata(request: Request) -> ServerMetadata:
    """The server's name and release."""
    return ServerMetadata(name="rigid", version=request.app.version, extensions=[])


# The protocol's text has this route without the slash, and its OpenAPI document with it.
router.add_api_route("/", server_metadata, include_in_schema=False)


@router.get("/health/live", response_model_exclude_none=True)
async def server_live() -> ServerHealth:
    """As `/health`."""
    return ServerHealth(live=True)


@router.get("/health/ready")
async def server_ready(request: Request) -> ServerHealth:
    """Answers 503 if the database fails, or is silent for two seconds."""
    await monitor_of(request).check_database()
    return ServerHealth(live=True, ready=True)


def _ref(name: str, version: str) -> str:
    return f"{name}:{version}" if version.isdecimal() else f"{name}@{version}"


def _infer(model: ServingModel, body: InferenceRequest) -> list[bytes]:
    asked = dict.fromkeys(output.name for output in body.outputs or ()) or _OUTPUTS
    parameters = body.parameters or InferenceParameters()
    level = None if list(asked) == ["prediction"] else parameters.level
    rows = rows_of(body.inputs, model.encoder)
    _, found, scorer = score_rows(model, rows, level, parameters.unseen)
    warnings = scorer.warnings()
    data = dict(zip(_OUTPUTS, (found.value.tolist(), *interval_ends(found)), strict=True))
    reply = InferenceResponse(
        model_name=model.name or model.id,
        model_version=None if model.version is None else str(model.version),
        id=uuid.uuid4().hex if body.id is None else body.id,
        parameters=ResponseParameters(warnings=to_json(warnings).decode()) if warnings else None,
        outputs=[
            ResponseOutput(name=name, shape=[len(rows)], datatype="FP64", data=data[name])
            for name in asked
        ],
    )
    return [reply.model_dump_json(exclude_defaults=True).encode()]

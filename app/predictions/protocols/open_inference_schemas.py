"""The JSON objects of the Open Inference Protocol."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from app.predictions.schemas import (
    DEFAULT_LEVEL,
    Level,
    Matrix,
    RowsBody,
    Scalars,
    Unseen,
    with_message,
)

Datatype = Literal[
    "BOOL",
    "UINT8",
    "UINT16",
    "UINT32",
    "UINT64",
    "INT8",
    "INT16",
    "INT32",
    "INT64",
    "FP16",
    "FP32",
    "FP64",
    "BYTES",
]
OutputName = Literal["prediction", "prediction_lower", "prediction_upper"]


class ServerHealth(BaseModel):
    live: bool = Field(description="Always true: otherwise the reply is an error.")
    ready: bool | None = Field(default=None, description="Only in the answer to `ready`.")


class ServerMetadata(BaseModel):
    name: str = Field(description="The server's name.", examples=["rigid"])
    version: str = Field(description="Its release.")
    extensions: list[str] = Field(description="The protocol extensions it supports: none.")


class ModelReady(BaseModel):
    name: str = Field(description="The model's name, or its id if it has none.")
    ready: bool = Field(description="True, since the model has been loaded.")


class TensorMetadata(BaseModel):
    name: str = Field(description="A feature, or an output.")
    datatype: Datatype = Field(description="FP64 for numbers; BYTES for levels and dates.")
    shape: list[int] = Field(description="-1 stands for any number of rows.")


class ModelMetadata(BaseModel):
    name: str = Field(description="The model's name, or its id if it has none.")
    versions: list[str] = Field(description="All the versions of that name.")
    platform: str = Field(description="For information only.")
    inputs: list[TensorMetadata] = Field(description="The features. Any may be left out.")
    outputs: list[TensorMetadata] = Field(
        description="The prediction and the ends of its interval."
    )


class RequestInput(BaseModel):
    """One column; or, as the only input, a matrix with the features in the model's order."""

    model_config = ConfigDict(strict=True)

    name: str = Field(description="The column.", examples=["flipper_length_mm"])
    shape: list[Annotated[int, Field(ge=0, lt=2**53)]] = Field(
        min_length=1,
        max_length=2,
        description="[rows] or [rows, 1]; [rows, features] for a matrix.",
        examples=[[2]],
    )
    datatype: Datatype = Field(
        description="Values are read by their column's type.", examples=["FP64"]
    )
    parameters: dict[str, Any] | None = Field(
        default=None,
        description="With `content_type` `base64`, text is decoded. Others are ignored.",
    )
    data: Annotated[Scalars | Matrix, with_message("Give a list of values, or of rows")] = Field(
        description="Flat or nested, row by row. Null is a gap.", examples=[[217, None]]
    )


class RequestOutput(BaseModel):
    name: OutputName = Field(description="An output to return.")
    parameters: dict[str, Any] | None = Field(default=None, description="Ignored.")


class InferenceParameters(BaseModel):
    """Clients add parameters of their own, such as `content_type`, which are ignored."""

    model_config = ConfigDict(strict=True)

    level: Level = Field(default=DEFAULT_LEVEL, description="The level of the intervals.")
    unseen: Unseen = "gap"


class InferenceRequest(RowsBody):
    id: str | None = Field(default=None, description="Comes back in the reply.")
    parameters: InferenceParameters | None = Field(default=None, description="Optional settings.")
    inputs: list[RequestInput] = Field(
        min_length=1, fail_fast=True, description="One a column, or one matrix."
    )
    outputs: list[RequestOutput] | None = Field(default=None, description="By default, all.")

    def count_rows(self) -> int:
        return max(tensor.shape[0] for tensor in self.inputs)


class ResponseOutput(BaseModel):
    name: OutputName = Field(description="Which output this is.")
    shape: list[int] = Field(description="[rows]")
    datatype: Literal["FP64"] = Field(description="Every output is a number.")
    data: list[float | None] = Field(description="Null where the model can give no interval.")


class ResponseParameters(BaseModel):
    warnings: str = Field(description="A JSON array of {code, message, columns, severity}.")


class InferenceResponse(BaseModel):
    model_name: str = Field(description="The name of the model that answered, or its id.")
    model_version: str | None = Field(default=None, description="For a model that has a name.")
    id: str = Field(description="The request's id, or a new one if it had none.")
    parameters: ResponseParameters | None = Field(default=None, description="If it has warnings.")
    outputs: list[ResponseOutput] = Field(description="In the order asked for.")


class InferenceError(BaseModel):
    error: str = Field(description="The cause and the remedy.")

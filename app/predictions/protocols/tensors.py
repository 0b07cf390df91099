"""The Open Inference Protocol's input tensors as rows."""

import base64
import math
import re

from app.errors import InvalidInput
from app.predictions.protocols.common import rows_by_column, rows_by_position
from app.predictions.protocols.open_inference_schemas import RequestInput
from app.predictions.schemas import Row
from rigid_engine.encoding.encoder import Encoder
from rigid_engine.encoding.features import Cell
from rigid_engine.names import counted, listed, name_key, quoted

# What clients and exporters call a lone tensor: input-0, INPUT__0, float_input, X, predict ...
_GENERIC_NAME = re.compile(
    r"((dense|float|double|model)[-_]?)?"
    r"(inputs?|x|data|array|ndarray|tensor|features?|instances|predict|payload)[-_:]*[01]?",
    re.IGNORECASE,
)


def rows_of(inputs: list[RequestInput], encoder: Encoder) -> list[Row]:
    columns = [_values(tensor) for tensor in inputs]
    widths = [math.prod(tensor.shape[1:]) for tensor in inputs]
    if len(inputs) == 1 and _is_matrix(inputs[0].name, widths[0], encoder):
        values, width = columns[0], widths[0]
        starts = range(0, len(values), width)
        return rows_by_position(encoder.features, [values[i : i + width] for i in starts])
    for tensor, width in zip(inputs, widths, strict=True):
        if width != 1:
            raise InvalidInput(
                "invalid_shape",
                f"The input {quoted(tensor.name)} has the shape {tensor.shape}, but a column has "
                "the shape [rows] or [rows, 1].",
            )
    names = [tensor.name for tensor in inputs]
    if all(encoder.find(name, 0) is None for name in names):
        raise InvalidInput(
            "unknown_column",
            f"No input is a feature of the model: it was sent {listed(names)}, and takes "
            f"{listed(encoder.features, 12)}.",
        )
    return rows_by_column(names, columns)


def _is_matrix(name: str, width: int, encoder: Encoder) -> bool:
    """A matrix of one column looks like a column, so only its name can tell."""
    if width != 1 or len(encoder.features) != 1:
        return width > 1
    return bool(_GENERIC_NAME.fullmatch(name)) and name_key(name) != name_key(encoder.target)


def _values(tensor: RequestInput) -> list[Cell]:
    values = _flat(tensor)
    if (tensor.parameters or {}).get("content_type") != "base64":
        return values
    try:
        return [_from_base64(value) if isinstance(value, str) else value for value in values]
    except ValueError:
        raise InvalidInput(
            "invalid_value",
            f"The input {quoted(tensor.name)} has the content_type base64, but a value of it is "
            "not UTF-8 text in base64.",
        ) from None


def _from_base64(text: str) -> str:
    return base64.b64decode("".join(text.split()), validate=True).decode()


def _flat(tensor: RequestInput) -> list[Cell]:
    parts = [part if isinstance(part, list) else [part] for part in tensor.data]
    values = [value for part in parts for value in part]
    nested = any(isinstance(part, list) for part in tensor.data[:1])
    ragged = nested and any(len(part) != math.prod(tensor.shape[1:]) for part in parts)
    if ragged or len(values) != math.prod(tensor.shape):
        raise InvalidInput(
            "invalid_shape",
            f"The input {quoted(tensor.name)} has {counted(len(values), 'value')}, not laid out "
            f"as its shape {tensor.shape} says. Send null for a gap.",
        )
    return values

"""What a pickle of `RigidRegressor` holds: plain, versioned data, and no class of the engine.

Release 0.1.0 pickled the engine's own objects, so their names and fields must stay readable.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass
from functools import cache
from typing import Any, Self

from pydantic import TypeAdapter

from rigid_engine.encoding.encoder import Encoder
from rigid_engine.errors import EngineError
from rigid_engine.export import from_export, to_export
from rigid_engine.model import Model
from rigid_engine.report import FitReport

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Learned:
    """All that a fit leaves behind.

    Attributes:
        columns: the training frame's columns, by which new frames are matched. None if it held
            plain numbers, for which scikit-learn's rules on names and order apply.
    """

    model: Model
    encoder: Encoder
    report: FitReport
    columns: list[str] | None

    def export(self) -> dict[str, Any]:
        about = {"target": self.encoder.target, "encoder": self.encoder.to_dict()}
        return to_export(self.model) | about

    def to_plain(self) -> dict[str, Any]:
        return {"export": self.export(), "report": _plain(self.report), "columns": self.columns}

    @classmethod
    def from_plain(cls, state: Mapping[str, Any]) -> Self:
        model = from_export(state["export"])
        encoder = Encoder.of_export(state["export"], model.layout)
        return cls(model, encoder, _reports().validate_python(state["report"]), state["columns"])

    @classmethod
    def from_objects(cls, model: Model, report: FitReport) -> Self:
        """From what 0.1.0 pickled. The report is rebuilt, so that newer fields get defaults."""
        report = _reports().validate_python(_plain(report))
        return cls(model, Encoder.for_layout(model.layout), report, columns=None)


def read_state(state: dict[str, Any]) -> tuple[dict[str, Any], Learned | None]:
    """An estimator's own attributes, and what it learned, from a pickle of any release."""
    if "format_version" not in state:
        fitted = "model_" in state
        return state, Learned.from_objects(state["model_"], state["report_"]) if fitted else None
    if (version := state["format_version"]) != FORMAT_VERSION:
        raise EngineError(
            "unsupported_format_version",
            f"The pickle has format_version {version}, and this release reads version "
            f"{FORMAT_VERSION}. Use the release that wrote it, or a later one.",
        )
    return state["attributes"], state["learned"] and Learned.from_plain(state["learned"])


@cache
def _reports() -> TypeAdapter[FitReport]:
    return TypeAdapter(FitReport)


def _plain(value: Any) -> Any:
    """Unlike `asdict`, this skips the fields that an older object lacks, and unwraps NumPy's."""
    if is_dataclass(value):
        held = [field.name for field in fields(value) if hasattr(value, field.name)]
        return {name: _plain(getattr(value, name)) for name in held}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return value.tolist() if hasattr(value, "tolist") else value

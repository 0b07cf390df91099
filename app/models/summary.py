"""What a model says of itself, worked out once, when it is stored."""

from dataclasses import asdict
from typing import Any

from app.models.bundle import Bundle
from app.models.schemas import ModelSummary
from rigid_engine.describing import describe
from rigid_engine.encoding.notices import Notice


def summarise(bundle: Bundle) -> ModelSummary:
    about = describe(bundle.model, bundle.report, bundle.encoder)
    return ModelSummary(**about, params=bundle.params, roles=asdict(bundle.roles))


def current_summary(stored: dict[str, Any], format_version: int) -> dict[str, Any]:
    """A stored summary, with the fields that later formats added and that follow from its own."""
    if format_version > 1:
        return stored
    summary = stored | {"kind": "mixture" if stored["components"] > 1 else "linear"}
    if intervals := stored["coefficient_intervals"]:
        shrunken = bool(stored["gamma"] or stored["alpha"])
        summary["coefficient_intervals"] = intervals | {"shrunken": shrunken}
    return summary


def warnings_of(bundle: Bundle) -> list[Notice]:
    found = bundle.report.warnings if bundle.report else []
    return [Notice.model_validate(warning, from_attributes=True) for warning in found]

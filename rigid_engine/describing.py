"""What a model says of itself, as plain data: the service's reply, and what summaries show."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from typing import Any

from rigid_engine.encoding.encoder import Encoder
from rigid_engine.encoding.schemas import ColumnFormat
from rigid_engine.model import Model
from rigid_engine.report import FitReport

_OF_THE_FIT = ("gamma", "alpha", "covariance", "candidates", "importance", "bounds", "inference")
_OF_THE_SOLVER = ("name", "status", "iterations", "duality_gap")
_OF_THE_ROWS = (
    "n_rows",
    "n_rows_without_target",
    "n_empty_rows",
    "n_patterns",
    "effective_sample_size",
    "weighted",
    "sample_rows",
)
_OF_THE_VALIDATION = ("baselines", "by_gaps", "scheme", "fingerprint")


def describe(model: Model, report: FitReport | None, encoder: Encoder) -> dict[str, Any]:
    """The fields of `GET /v1/models/{ref}` that the engine knows. An import may lack a report."""

    def by_term(values: Iterable[float]) -> dict[str, float]:
        return dict(zip(model.layout.terms, map(float, values), strict=True))

    about = {
        "target": encoder.target,
        "features": encoder.features,
        "feature_types": {column.name: _type_of(column.format) for column in encoder.columns},
        "intercept": float(model.intercept),
        "coefficients": by_term(model.coefficients),
        "standardised_coefficients": by_term(model.standardised_coefficients),
        "components": len(model.components),
        "kind": model.kind,
    }
    if model.reference is not None:
        shares = zip(encoder.features, model.reference.columns, strict=True)
        about["missing_shares"] = {
            name: own.missing_share for name, own in shares if own.missing_share is not None
        }
    if report is None:
        return about
    fit = asdict(replace(report, coefficient_path=[]))
    about |= _some(fit, _OF_THE_FIT) | {
        "solver": _some(fit["solver"], _OF_THE_SOLVER),
        "training": _some(fit, _OF_THE_ROWS),
        "warnings": fit["warnings"],
    }
    if errors := fit["validation"]:
        scores = {f"cv_{name}": errors[name] for name in ("rmse", "mae", "r2")}
        about["metrics"] = scores | _some(errors, _OF_THE_VALIDATION)
    if drawn := fit["bootstrap"]:
        about["coefficient_intervals"] = drawn | {
            "lower": by_term(drawn["lower"]),
            "upper": by_term(drawn["upper"]),
            "shrunken": report.gamma > 0 or report.alpha > 0,
        }
    return about


def _some(fields: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    return {name: fields[name] for name in names}


def _type_of(format: ColumnFormat) -> str:
    return "time" if format.time_only else format.type

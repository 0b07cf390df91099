"""The one stored and exported form of a model: versioned, plain JSON data."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any, cast, get_args

import numpy as np

from rigid_engine.arrays import FloatArray
from rigid_engine.bounds import Bounds
from rigid_engine.calibration import Calibration
from rigid_engine.errors import EngineError
from rigid_engine.fields import Fields
from rigid_engine.layout import Column, Layout
from rigid_engine.model import (
    FIRST_BOOSTER,
    Additive,
    Aim,
    Booster,
    Component,
    Ensemble,
    Logarithm,
    Model,
)
from rigid_engine.nonlinear.forest import Forest
from rigid_engine.nonlinear.lookups import Lookup
from rigid_engine.prediction.inference import Stack
from rigid_engine.prediction.members import TreeInputs
from rigid_engine.reference import Reference

FORMAT_VERSION = 1
# Only for a model that a reader of version 1 would get wrong: one with an ensemble or with bounds.
LATEST_FORMAT_VERSION = 2

# Far beyond any fitted model, and small enough that no prediction can overflow.
_LARGEST_STANDARDISED = 1e30
_LARGEST_SCALE = 1e150
_LARGEST_EXPONENT = 330.0


def to_export(model: Model) -> dict[str, Any]:
    """Describe a model in the user's units, with arrays in the order of `terms`.

    For a single model the top-level arrays are the model and `components` is empty. For a mixture
    they summarise the components. An additive or boosted model adds its `ensemble`.
    """
    is_mixture = len(model.components) > 1
    return {
        "format_version": _version_of(model),
        "kind": model.kind,
        "terms": list(model.layout.terms),
        "columns": [
            {
                "name": column.name,
                "levels": list(column.levels),
                "pooled": list(column.pooled),
                "sentinels": [float(number) for number in column.sentinels],
                "is_datetime": column.is_datetime,
            }
            for column in model.layout.columns
        ],
        **_linear_model(model),
        "noise_variance": 0.0 if is_mixture else float(model.components[0].noise_variance),
        "scale": model.scale.tolist(),
        "target_scale": float(model.target_scale),
        "components": [
            {
                "weight": float(component.weight),
                "member": int(component.member),
                **_linear_model(component),
                "noise_variance": float(component.noise_variance),
            }
            for component in model.components
            if is_mixture
        ],
        "calibration": model.calibration.to_export(),
        **({"bounds": model.bounds.to_export()} if model.bounds else {}),
        **({"reference": model.reference.to_export()} if model.reference else {}),
        **({"ensemble": _ensemble(model.ensemble)} if model.ensemble else {}),
    }


def from_export(document: Mapping[str, Any]) -> Model:
    """Rebuild a model, checking all that a prediction relies on. Unknown keys are ignored."""
    export = Fields(document)
    version = export.whole("format_version")
    if not FORMAT_VERSION <= version <= LATEST_FORMAT_VERSION:
        raise EngineError(
            "unsupported_format_version",
            f"The export has format_version {version}, and this release reads up to version "
            f"{LATEST_FORMAT_VERSION}. Use the release that wrote it, or a later one.",
        )
    layout = _read_layout(export)
    n_terms = len(layout.terms)
    scale, target_scale = _read_scales(export, n_terms)

    summary = _read_component(export, scale, target_scale, weight=1.0, member=0)
    components = tuple(
        _read_component(part, scale, target_scale, part.number("weight"), part.whole("member"))
        for part in export.children("components")
    ) or (summary,)
    weights, members = [c.weight for c in components], [c.member for c in components]
    export.require(
        "components",
        min(weights) > 0 and abs(sum(weights) - 1) < 1e-9,
        "must have positive weights that sum to 1",
    )
    export.require("components", members == sorted(members), "must be in order of member")

    calibration = Calibration.from_export(export.child("calibration"), n_terms)
    model = Model(layout, components, scale, target_scale, calibration)
    if export.has("bounds"):
        model = replace(model, bounds=Bounds.from_export(export.child("bounds"), n_terms))
    if export.has("reference"):
        model = replace(model, reference=Reference.from_export(export.child("reference"), layout))
    if export.has("ensemble"):
        model = replace(
            model, ensemble=_read_ensemble(export.child("ensemble"), len(layout.columns))
        )
    export.require("format_version", version >= _version_of(model), "is too low for what it holds")
    is_whole = not export.has("kind") or export.text("kind") == model.kind
    export.require("kind", is_whole, f"does not fit its parts, which make it {model.kind}")
    _check_usable(export, model)
    return model


def _version_of(model: Model) -> int:
    beyond_first = model.ensemble or (model.bounds and model.bounds.enforced)
    return LATEST_FORMAT_VERSION if beyond_first else FORMAT_VERSION


def _ensemble(ensemble: Ensemble) -> dict[str, Any]:
    additive = ensemble.additive
    return {
        "additive": {
            "lookups": [lookup.to_export() for lookup in additive.lookups],
            **_linear_model(additive.linear),
            "noise_variance": 0.0,
            "scale": additive.linear.scale.tolist(),
            "target_scale": float(additive.linear.target_scale),
            "gap_rates": additive.gap_rates.tolist(),
            "logarithm": additive.logarithm and asdict(additive.logarithm),
        },
        "boosters": [
            {"aim": each.aim, "start": each.start, "unit": each.unit, **each.forest.to_export()}
            for each in ensemble.boosters
        ],
        "weights": ensemble.weights.tolist(),
        "gap_costs": ensemble.gap_costs.tolist(),
        "parts_pools": ensemble.parts_pools,
    }


def _linear_model(source: Model | Component) -> dict[str, Any]:
    return {
        "mean": source.mean.tolist(),
        "covariance": source.covariance.tolist(),
        "coefficients": source.coefficients.tolist(),
        "intercept": float(source.intercept),
    }


def _read_layout(export: Fields) -> Layout:
    columns = []
    for fields in export.children("columns"):
        column = Column(
            fields.text("name"),
            fields.texts("levels"),
            fields.texts("pooled"),
            fields.numbers("sentinels"),
            fields.flag("is_datetime"),
        )
        fields.require("levels", len(set(column.levels)) == len(column.levels), "must be distinct")
        fields.require("pooled", bool(column.levels) or not column.pooled, "needs levels")
        columns.append(column)
    names = {column.name for column in columns}
    export.require("columns", 0 < len(names) == len(columns), "must have distinct names")
    layout = Layout(columns)
    export.require("terms", export.texts("terms") == layout.terms, "must follow from its columns")
    return layout


def _read_component(
    fields: Fields, scale: FloatArray, target_scale: float, weight: float, member: int
) -> Component:
    n_terms = len(scale)
    component = Component(
        fields.array("mean", n_terms),
        fields.array("covariance", n_terms, n_terms),
        fields.array("coefficients", n_terms),
        fields.number("intercept"),
        weight,
        member,
        fields.number("noise_variance"),
    )
    fields.require("noise_variance", 0 <= component.noise_variance < 1e305, "must be a variance")
    fields.require(
        "coefficients",
        not component.coefficients[scale == 0].any(),
        "must be 0 for terms whose scale is 0",
    )
    unit = np.where(scale > 0, scale, 1.0)
    with np.errstate(all="ignore"):
        covariance = component.covariance / unit / unit[:, None]
        asymmetry = np.abs(covariance - covariance.T).max()
        for key, standardised in (
            ("mean", component.mean[scale > 0] / scale[scale > 0]),
            ("covariance", covariance),
            ("coefficients", component.coefficients * scale / target_scale),
            ("intercept", component.intercept / target_scale),
        ):
            in_range = bool(np.all(np.abs(standardised) < _LARGEST_STANDARDISED))
            fields.require(key, in_range, "is out of all proportion to the scale")
    fields.require("covariance", asymmetry < 1e-8, "must be symmetric")
    return component


def _read_ensemble(fields: Fields, n_columns: int) -> Ensemble:
    additive = _read_additive(fields.child("additive"), n_columns)
    n_inputs = TreeInputs.of(additive).size
    boosters = tuple(_read_booster(part, n_inputs) for part in fields.children("boosters"))
    weights = fields.array("weights", 2, FIRST_BOOSTER + len(boosters))
    is_average = weights.min() >= 0 and weights.max() <= 1 and np.allclose(weights.sum(axis=1), 1)
    fields.require("weights", bool(is_average), "must not be negative, and must sum to 1")
    costs = fields.array("gap_costs", n_columns)
    fields.require("gap_costs", 0 <= costs.min() <= costs.max() < 1e300, "must be variances")
    return Ensemble(additive, boosters, weights, costs, fields.flag("parts_pools"))


def _read_additive(fields: Fields, n_columns: int) -> Additive:
    lookups = tuple(Lookup.from_export(part, n_columns) for part in fields.children("lookups"))
    columns = [lookup.column for lookup in lookups]
    fields.require(
        "lookups", bool(columns) and columns == sorted(columns), "must follow the columns"
    )
    scale, target_scale = _read_scales(fields, len(lookups))
    component = _read_component(fields, scale, target_scale, weight=1.0, member=0)
    linear = Model(Layout.numeric(map(str, range(len(lookups)))), (component,), scale, target_scale)
    _check_usable(fields, linear)
    largest = np.array(
        [np.abs(lookup.values).max(initial=1.0 * lookup.is_flag) for lookup in lookups]
    )
    in_range = largest / _LARGEST_STANDARDISED < np.where(scale > 0, scale, _LARGEST_SCALE)
    fields.require("lookups", bool(in_range.all()), "are out of all proportion to the scale")
    rates = fields.array("gap_rates", n_columns)
    fields.require("gap_rates", 0 <= rates.min() <= rates.max() <= 1, "must be shares")

    logarithm = None
    if fields.has("logarithm"):
        link = fields.child("logarithm")
        logarithm = Logarithm(*(_read_size(link, key) for key in ("shift", "gain", "ceiling")))
        link.require("ceiling", logarithm.ceiling < _LARGEST_EXPONENT, "is too large")
        link.require("gain", logarithm.gain > 0, "must be positive")
    return Additive(lookups, linear, rates, logarithm)


def _read_booster(fields: Fields, n_inputs: int) -> Booster:
    aim, start = fields.text("aim"), _read_size(fields, "start")
    fields.require("aim", aim in get_args(Aim), f"must be one of {', '.join(get_args(Aim))}")
    fields.require("start", aim != "logarithm" or start < _LARGEST_EXPONENT, "is too large")
    forest = Forest.from_export(fields, n_inputs)
    return Booster(forest, cast(Aim, aim), start, _read_size(fields, "unit"))


def _read_size(fields: Fields, key: str) -> float:
    number = fields.number(key)
    fields.require(key, abs(number) < _LARGEST_SCALE * 1e10, "is too large")
    return number


def _read_scales(fields: Fields, n_terms: int) -> tuple[FloatArray, float]:
    scale, target_scale = fields.array("scale", n_terms), fields.number("target_scale")
    fields.require("scale", bool((scale >= 0).all()), "must not be negative")
    fields.require("target_scale", 0 < target_scale < _LARGEST_SCALE, "must be positive")
    return scale, target_scale


def _check_usable(export: Fields, model: Model) -> None:
    try:
        with np.errstate(all="ignore"):
            usable = bool(np.abs(Stack.of(model).precisions).max() < _LARGEST_STANDARDISED)
    except EngineError:
        usable = False
    export.require("covariance", usable, "must be positive definite on the terms that vary")

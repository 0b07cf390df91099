"""The one stored and exported form of a model: versioned, plain JSON data."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rigid_engine.arrays import FloatArray
from rigid_engine.calibration import Calibration
from rigid_engine.errors import EngineError
from rigid_engine.fields import Fields
from rigid_engine.layout import Column, Layout
from rigid_engine.model import Component, Model
from rigid_engine.prediction.inference import Stack

FORMAT_VERSION = 1

# Far beyond any fitted model, and small enough that no prediction can overflow.
_LARGEST_STANDARDISED = 1e30


def to_export(model: Model) -> dict[str, Any]:
    """Describe a model in the user's units, with arrays in the order of `terms`.

    For a single model the top-level arrays are the model and `components` is empty. For a mixture
    they summarise the components.
    """
    calibration, is_mixture = model.calibration, len(model.components) > 1
    return {
        "format_version": FORMAT_VERSION,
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
        "calibration": {
            "n_rows": int(calibration.n_rows),
            "levels": calibration.levels.tolist(),
            "variances": calibration.variances.tolist(),
            "half_widths": calibration.half_widths.tolist(),
            "outlier_distance": float(calibration.outlier_distance),
        },
    }


def from_export(document: Mapping[str, Any]) -> Model:
    """Rebuild a model, checking all that a prediction relies on. Unknown keys are ignored."""
    export = Fields(document)
    version = export.whole("format_version")
    if version != FORMAT_VERSION:
        raise EngineError(
            "unsupported_format_version",
            f"The export has format_version {version}, and this release reads version "
            f"{FORMAT_VERSION}. Use the release that wrote it, or a later one.",
        )
    layout = _read_layout(export)
    n_terms = len(layout.terms)
    scale, target_scale = export.array("scale", n_terms), export.number("target_scale")
    export.require("scale", bool((scale >= 0).all()), "must not be negative")
    export.require("target_scale", 0 < target_scale < 1e150, "must be positive")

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

    calibration = _read_calibration(export.child("calibration"))
    model = Model(layout, components, scale, target_scale, calibration)
    _check_usable(export, model)
    return model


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


def _read_calibration(fields: Fields) -> Calibration:
    levels, variances = fields.array("levels", -1), fields.array("variances", -1)
    half_widths = fields.array("half_widths", len(levels), len(variances))
    for key, knots in (("levels", levels), ("variances", variances)):
        rising = knots[0] >= 0 and bool((knots[1:] > knots[:-1]).all())
        fields.require(key, rising, "must increase from 0 or more")
    fields.require(
        "half_widths", half_widths.min() >= 0 and half_widths.max() < 1e154, "must be widths"
    )
    calibration = Calibration(
        fields.whole("n_rows"), levels, variances, half_widths, fields.number("outlier_distance")
    )
    fields.require(
        "levels",
        abs(levels[-1] - calibration.highest_level) < 1e-9,
        "must end at n_rows / (n_rows + 1)",
    )
    return calibration


def _check_usable(export: Fields, model: Model) -> None:
    try:
        with np.errstate(all="ignore"):
            usable = bool(np.abs(Stack.of(model).precisions).max() < _LARGEST_STANDARDISED)
    except EngineError:
        usable = False
    export.require("covariance", usable, "must be positive definite on the terms that vary")

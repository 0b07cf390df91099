"""Predicting one row from a form, in which any field may stay blank."""

import math
from dataclasses import dataclass
from functools import partial

from fastapi import Request, Response

from app.console import snippets
from app.console.charts import Axis
from app.console.formats import number
from app.console.forms import Form, FormDep
from app.console.pages import REFUSALS, Pages, Refusal, render, root_of
from app.context import Context
from app.errors import InvalidInput
from app.http.routing import ContextDep
from app.models.registry import registry_of
from app.models.service import get_model
from app.models.serving import ServingModel
from app.predictions.schemas import DEFAULT_LEVEL, PredictRequest, Row, RowPrediction
from app.predictions.service import predict_rows
from rigid_engine.encoding.cells.parsing import BadCell
from rigid_engine.encoding.features import Feature
from rigid_engine.encoding.notices import Notice
from rigid_engine.names import quoted

pages = Pages("/models/{ref}/try")

LEVELS = {"0.5": "50%", "0.8": "80%", "0.9": "90%", "0.95": "95%", "0.99": "99%"}


@dataclass(frozen=True)
class _Input:
    """A feature's field. It is named by position, since a column may be called anything."""

    id: str
    feature: Feature
    typical: float | str | None
    spread: float

    @property
    def levels(self) -> list[str]:
        return list(self.feature.column.coded_levels)

    @property
    def placeholder(self) -> str:
        example = self.typical
        if isinstance(example, float):
            example = number(example, 100 * self.spread).replace(",", "").removesuffix(".0")
            example = example.replace(".", self.feature.format.decimal)
        return f"e.g. {example}" if example else ""


@dataclass(frozen=True)
class _Outcome:
    row: Row
    level: float | None
    prediction: RowPrediction
    blank: RowPrediction
    warnings: list[Notice]

    @property
    def resolution(self) -> float | None:
        """Digits much finer than the interval would be noise."""
        lower, upper = self.prediction.lower, self.prediction.upper
        return None if lower is None or upper is None else upper - lower

    @property
    def contributions(self) -> list[tuple[str, float]]:
        """Those of the columns that were given, then the others, each the largest first."""
        explanation = self.prediction.explanation
        parts = explanation.contributions if explanation else {}
        return sorted(parts.items(), key=lambda part: (part[0] not in self.row, -abs(part[1])))

    @property
    def axis(self) -> Axis:
        ends = (end for each in (self.prediction, self.blank) for end in (each.lower, each.upper))
        return Axis.linear("", (end for end in ends if end is not None), tight=True)


@pages.get("", "predict")
def show_form(request: Request, context: ContextDep, ref: str) -> Response:
    return _page(request, context, ref, Form(level=str(DEFAULT_LEVEL)))


@pages.post("", "predict")
def predict(request: Request, context: ContextDep, ref: str, form: FormDep) -> Response:
    return _page(request, context, ref, form)


def _page(request: Request, context: Context, ref: str, form: Form) -> Response:
    model = get_model(context, ref)
    serving = registry_of(context).load(model.id)
    level = float(form["level"]) if form.get("level") in LEVELS else DEFAULT_LEVEL
    blank = predict_rows(serving, PredictRequest(rows=[{}], level=level)).predictions[0]
    spreads = serving.predictor.model.scale[serving.encoder.layout.starts].tolist()
    inputs = {
        feature.name: _Input(f"cell-{j}", feature, blank.imputed.get(feature.name), spreads[j])
        for j, feature in enumerate(serving.encoder.columns)
    }
    show = partial(
        render, request, "models/try.html", model=model, inputs=inputs, form=form, levels=LEVELS
    )
    try:
        outcome = _predict(serving, _row_of(form, list(inputs.values())), level, blank)
    except REFUSALS as error:
        return show(_reworded(error), refused=getattr(error, "column", None))
    call = snippets.Call(
        url=str(request.url.replace(path=root_of(request), query="")),
        ref=f"{model.name}:{model.version}" if model.name else model.id,
        row=outcome.row,
        level=level,
        needs_key=request.app.state.keyring.requires_key,
    )
    return show(refused=None, outcome=outcome, call=call)


def _row_of(form: Form, inputs: list[_Input]) -> Row:
    """The fields that were filled in, with numbers as numbers, as a program would send them."""
    row: Row = {}
    for each in inputs:
        feature, text = each.feature, form.get(each.id, "").strip()
        if text and feature.format.type != "numeric":
            row[feature.name] = text
        elif text and not math.isnan(value := feature.encode(text, 0)):
            row[feature.name] = int(value) if value.is_integer() and abs(value) < 2**53 else value
    return row


def _predict(model: ServingModel, row: Row, level: float, blank: RowPrediction) -> _Outcome:
    reply = predict_rows(model, PredictRequest(rows=[row], level=level, explain=True))
    return _Outcome(row, reply.level, reply.predictions[0], blank, reply.warnings)


def _reworded(error: Refusal) -> Refusal:
    """A form has no row number to cite."""
    if not isinstance(error, BadCell):
        return error
    return InvalidInput(
        error.code,
        f"In {quoted(error.column)}, {quoted(error.value)} {error.reason}. "
        "Correct it, or leave it blank.",
    )

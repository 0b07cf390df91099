"""Models side by side. Errors compare only on the same rows, and the page says if they are not."""

from collections.abc import Sequence
from typing import Annotated

from fastapi import Query, Request, Response

from app.console.forms import Form, FormDep, filled_in, validated
from app.console.pages import REFUSALS, Pages, Refusal, may, render
from app.console.scoring import datasets_for
from app.context import Context
from app.errors import InvalidInput
from app.http.lanes import run_in_lane
from app.http.routing import ContextDep
from app.models.schemas import Model
from app.models.service import get_model
from app.predictions.evaluation import evaluate
from app.predictions.evaluation_schemas import Evaluation
from app.predictions.schemas import EvaluateRequest
from rigid_client.views.terms import importance

pages = Pages("/compare")

_MOST_MODELS = 6
_MOST_COLUMNS = 15


def share_held_out_rows(models: Sequence[Model]) -> bool:
    """Whether their validation errors are known to come from the same rows."""
    fingerprints = {model.metrics.fingerprint for model in models}
    return len(fingerprints) == 1 and None not in fingerprints


@pages.get("", "predict")
def compare(
    request: Request, context: ContextDep, model: Annotated[list[str] | None, Query()] = None
) -> Response:
    return _page(request, context, _models(context, model or []), Form())


@pages.post("", "train")
async def measure(request: Request, context: ContextDep, form: FormDep) -> Response:
    """Measure every model on one stored dataset."""
    return await run_in_lane(request, "bulk", _measure, request, context, form)


def _measure(request: Request, context: Context, form: Form) -> Response:
    models = _models(context, form.getlist("model"))
    try:
        asked = validated(EvaluateRequest, filled_in(form, ["dataset_id"]))
        evaluations = [evaluate(context, model.id, asked) for model in models]
    except REFUSALS as refusal:
        return _page(request, context, models, form, refusal)
    return _page(request, context, models, form, evaluations=evaluations)


def _models(context: Context, refs: Sequence[str]) -> list[Model]:
    if len(refs) > _MOST_MODELS:
        raise InvalidInput("too_many_models", f"Compare at most {_MOST_MODELS} models at once.")
    found = (get_model(context, ref) for ref in refs)
    return list({model.id: model for model in found}.values())


def _page(
    request: Request,
    context: Context,
    models: list[Model],
    form: Form,
    refusal: Refusal | None = None,
    evaluations: Sequence[Evaluation] = (),
) -> Response:
    shares = [{row.column: row.share for row in importance(m.model_dump())} for m in models]
    columns = dict.fromkeys(column for each in shares for column in each)
    weightiest = sorted(columns, key=lambda column: -max(each.get(column, 0) for each in shares))
    return render(
        request,
        "models/compare.html",
        refusal,
        models=models,
        same_rows=share_held_out_rows(models),
        importance={name: [s.get(name) for s in shares] for name in weightiest[:_MOST_COLUMNS]},
        datasets=datasets_for(context, models[0]) if models and may(request, "train") else [],
        form=form,
        evaluations=evaluations,
    )

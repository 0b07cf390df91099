"""Using a model on many rows. A dropped file goes straight to the API's own predict route."""

from fastapi import Request, Response

from app.console.forms import Form, FormDep, filled_in, validated
from app.console.pages import REFUSALS, Pages, Refusal, may, redirect, render
from app.console.trying import LEVELS
from app.context import Context
from app.datasets.schemas import Dataset, DatasetQuery
from app.datasets.service import list_datasets
from app.http.lanes import LaneName, run_in_lane
from app.http.routing import ContextDep
from app.jobs.schemas import ScoreRequest
from app.jobs.service import submit_scoring
from app.models.schemas import Model
from app.models.service import get_model
from app.predictions.evaluation import evaluate
from app.predictions.evaluation_schemas import Evaluation
from app.predictions.schemas import DEFAULT_LEVEL, EvaluateRequest
from rigid_engine.names import name_key

pages = Pages("/models/{ref}/batch")

_DATASETS_OFFERED = 100


@pages.get("", "predict")
def show_forms(request: Request, context: ContextDep, ref: str) -> Response:
    return _page(request, context, ref, Form())


@pages.post("", "train")
async def use_dataset(request: Request, context: ContextDep, ref: str, form: FormDep) -> Response:
    """Score a stored dataset as a job or, with `evaluate`, measure the model on it."""
    lane: LaneName = "bulk" if "evaluate" in form else "medium"
    return await run_in_lane(request, lane, _use_dataset, request, context, ref, form)


def _use_dataset(request: Request, context: Context, ref: str, form: Form) -> Response:
    chosen = filled_in(form, ["dataset_id"])
    keep = list(filled_in(form, ["keep_features"]).values())
    try:
        if "evaluate" in form:
            evaluation = evaluate(context, ref, validated(EvaluateRequest, chosen))
            return _page(request, context, ref, form, evaluation=evaluation)
        job = submit_scoring(context, ref, validated(ScoreRequest, {**chosen, "keep": keep}))
    except REFUSALS as problem:
        return _page(request, context, ref, form, problem)
    return redirect(request, f"/jobs/{job.id}")


def _page(
    request: Request,
    context: Context,
    ref: str,
    form: Form,
    problem: Refusal | None = None,
    evaluation: Evaluation | None = None,
) -> Response:
    model = get_model(context, ref)
    return render(
        request,
        "models/score.html",
        problem,
        model=model,
        datasets=datasets_for(context, model) if may(request, "train") else [],
        form=form,
        file_form=Form(level=str(DEFAULT_LEVEL)),
        levels=LEVELS,
        evaluation=evaluation,
    )


def datasets_for(context: Context, model: Model) -> list[Dataset]:
    """The recent datasets that have any of the model's features."""
    features = set(map(name_key, model.features))
    recent = list_datasets(context, DatasetQuery(limit=_DATASETS_OFFERED)).items
    return [each for each in recent if any(name_key(c.name) in features for c in each.columns)]

"""The form that starts a fit."""

from contextlib import suppress
from typing import get_args

from fastapi import Request, Response

from app.console.datasets import EXAMPLE_NAME
from app.console.forms import Form, FormDep, filled_in, validated
from app.console.pages import REFUSALS, Pages, Refusal, redirect, render
from app.datasets.schemas import Dataset
from app.datasets.service import get_dataset
from app.errors import InvalidInput
from app.http.routing import ContextDep
from app.jobs.schemas import TrainRequest
from app.jobs.service import get_job, submit_training
from app.models.params import FitParams
from app.models.service import get_model
from rigid_engine.settings import CovarianceName, SolverName

pages = Pages("/datasets/{id}/train")

_EXAMPLE_TARGET = "body_mass_g"


@pages.get("", "train")
def show_form(
    request: Request, context: ContextDep, id: str, job: str | None = None, model: str | None = None
) -> Response:
    """`job` or `model` names an earlier fit whose settings to start from."""
    dataset = get_dataset(context, id)
    start = _suggestion(dataset)
    if job and isinstance(earlier := get_job(context, job).request, TrainRequest):
        start = earlier
    elif model:
        settings = get_model(context, model).model_dump(
            include={"target", "features", "name", "params"}, exclude_none=True
        )
        start = TrainRequest(dataset_id=id, **settings)
    return _page(request, dataset, _form_of(start, dataset))


@pages.post("", "train")
def train(request: Request, context: ContextDep, id: str, form: FormDep) -> Response:
    try:
        job = submit_training(context, _request_of(form, id))
    except REFUSALS as problem:
        return _page(request, get_dataset(context, id), form, problem)
    return redirect(f"/jobs/{job.id}")


def _page(
    request: Request, dataset: Dataset, form: Form, problem: Refusal | None = None
) -> Response:
    defaults, settings = FitParams(), filled_in(form, FitParams.model_fields)
    return render(
        request,
        "datasets/train.html",
        problem,
        dataset=dataset,
        form=form,
        features=set(form.getlist("features")),
        defaults=defaults,
        changed_settings=any(_typed(v) != getattr(defaults, k) for k, v in settings.items()),
        covariances=get_args(CovarianceName),
        solvers=get_args(SolverName),
    )


def _suggestion(dataset: Dataset) -> TrainRequest:
    """Only the example's target is known. A guess at any other could pass unnoticed."""
    if dataset.name == EXAMPLE_NAME:
        return TrainRequest(dataset_id=dataset.id, target=_EXAMPLE_TARGET, name="penguins")
    return TrainRequest(dataset_id=dataset.id, target="")


def _form_of(training: TrainRequest, dataset: Dataset) -> Form:
    features = training.features or [c.name for c in dataset.columns if c.default_feature]
    params = training.params.model_dump(exclude_defaults=True)
    kind = "single" if training.params.components == 1 else "mixture"
    if training.params.components == "auto":
        del params["components"]
    fields = {"target": training.target, "name": training.name or "", "kind": kind, **params}
    return Form([*fields.items(), *(("features", name) for name in features)])


def _request_of(form: Form, dataset_id: str) -> TrainRequest:
    target = form.get("target", "")
    features = [name for name in form.getlist("features") if name != target]
    if not features:
        raise InvalidInput("no_features", "Choose at least one column to predict from.")
    params = {name: _typed(text) for name, text in filled_in(form, FitParams.model_fields).items()}
    if form.get("kind") == "mixture":
        params.setdefault("components", "auto")
    else:
        params["components"] = 1
    fields = {"dataset_id": dataset_id, "target": target, "features": features, "params": params}
    return validated(TrainRequest, fields | filled_in(form, ["name"]))


def _typed(text: str) -> int | float | str:
    """A form has only text, and the settings tell numbers from words such as "auto"."""
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text

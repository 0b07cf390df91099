"""The form that starts a fit."""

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
from app.models.service import get_model
from rigid_engine.settings import SETTINGS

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
    return render(
        request,
        "datasets/train.html",
        problem,
        dataset=dataset,
        form=form,
        features=set(form.getlist("features")),
        settings=SETTINGS,
        changed_settings=any(v != SETTINGS[k].default for k, v in _settings_of(form).items()),
    )


def _suggestion(dataset: Dataset) -> TrainRequest:
    """Only the example's target is known. A guess at any other could pass unnoticed."""
    if dataset.name == EXAMPLE_NAME:
        return TrainRequest(dataset_id=dataset.id, target=_EXAMPLE_TARGET, name="penguins")
    return TrainRequest(dataset_id=dataset.id, target="")


def _form_of(training: TrainRequest, dataset: Dataset) -> Form:
    features = training.features or [c.name for c in dataset.columns if c.default_feature]
    changed = training.params.model_dump(exclude_defaults=True)
    params = {name: SETTINGS[name].spell(value) for name, value in changed.items()}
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
    params = _settings_of(form)
    if form.get("kind") == "mixture":
        params.setdefault("components", "auto")
    else:
        params["components"] = 1
    fields = {"dataset_id": dataset_id, "target": target, "features": features, "params": params}
    return validated(TrainRequest, fields | filled_in(form, ["name"]))


def _settings_of(form: Form) -> dict[str, object]:
    return {name: SETTINGS[name].parse(text) for name, text in filled_in(form, SETTINGS).items()}

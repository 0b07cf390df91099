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
_DEFAULT_KIND = "auto"  # A call with no `model` stays linear, as programs rely on that.
_IN_PLAIN_SIGHT = ("model", "inference")
_ROLES = ("weight", "group_by", "order_by")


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
            include={"target", "features", "name", "params", "roles"}, exclude_none=True
        )
        start = TrainRequest(dataset_id=id, **settings.pop("roles", {}), **settings)
    return _page(request, dataset, _form_of(start, dataset))


@pages.post("", "train")
def train(request: Request, context: ContextDep, id: str, form: FormDep) -> Response:
    try:
        job = submit_training(context, _request_of(form, id))
    except REFUSALS as problem:
        return _page(request, get_dataset(context, id), form, problem)
    return redirect(request, f"/jobs/{job.id}")


def _page(
    request: Request, dataset: Dataset, form: Form, problem: Refusal | None = None
) -> Response:
    folded = {name: setting for name, setting in SETTINGS.items() if name not in _IN_PLAIN_SIGHT}
    chosen = _settings_of(form)
    return render(
        request,
        "datasets/train.html",
        problem,
        dataset=dataset,
        form=form,
        features=set(form.getlist("features")),
        settings=SETTINGS,
        folded=folded,
        changed_settings=any(chosen.get(k, s.default) != s.default for k, s in folded.items()),
    )


def _suggestion(dataset: Dataset) -> TrainRequest:
    """Only the example's target is known. A guess at any other could pass unnoticed."""
    known = {"target": _EXAMPLE_TARGET, "name": "penguins"} if dataset.name == EXAMPLE_NAME else {}
    fields = {"dataset_id": dataset.id, "target": "", "params": {"model": _DEFAULT_KIND}}
    return TrainRequest.model_validate(fields | known)


def _form_of(training: TrainRequest, dataset: Dataset) -> Form:
    usual = [c.name for c in dataset.columns if c.default_feature]
    features = [name for name in training.features or usual if name not in training.exclude]
    params = training.params.model_dump(exclude_defaults=True) | {"model": training.params.model}
    fields = {name: SETTINGS[name].spell(value) for name, value in params.items()}
    fields |= training.model_dump(include={"target", "name", *_ROLES}, exclude_none=True)
    return Form([*fields.items(), *(("features", name) for name in features)])


def _request_of(form: Form, dataset_id: str) -> TrainRequest:
    named = {"target": form.get("target", ""), **filled_in(form, ["name", *_ROLES])}
    taken = {named.get(role) for role in ("target", "weight", "group_by")}
    features = [name for name in form.getlist("features") if name not in taken]
    if not features:
        raise InvalidInput("no_features", "Choose at least one column to predict from.")
    params = {"model": _DEFAULT_KIND, **_settings_of(form)}
    fields = {"dataset_id": dataset_id, "features": features, "params": params}
    return validated(TrainRequest, fields | named)


def _settings_of(form: Form) -> dict[str, object]:
    return {name: SETTINGS[name].parse(text) for name, text in filled_in(form, SETTINGS).items()}

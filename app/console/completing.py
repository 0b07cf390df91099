"""The form that fills a dataset's gaps."""

from fastapi import Request, Response

from app.completions.schemas import CompleteRequest
from app.console.forms import Form, FormDep, filled_in, validated
from app.console.pages import REFUSALS, Pages, Refusal, redirect, render
from app.datasets.schemas import Dataset
from app.datasets.service import get_dataset
from app.errors import InvalidInput
from app.http.routing import ContextDep
from app.jobs.service import get_job, submit_completion

pages = Pages("/datasets/{id}/complete")

_OPTIONS = ("method", "draws", "flags", "output", "random_state")


@pages.get("", "train")
def show_form(request: Request, context: ContextDep, id: str, job: str | None = None) -> Response:
    """`job` names an earlier completion whose options to start from."""
    dataset = get_dataset(context, id)
    earlier = get_job(context, job).request.model_dump(exclude_defaults=True) if job else {}
    fields = [(name, str(earlier[name]).lower()) for name in _OPTIONS if name in earlier]
    usual = [column.name for column in dataset.columns if column.default_feature]
    fields += [("columns", name) for name in earlier.get("columns") or usual]
    return _page(request, dataset, Form([*fields]))


@pages.post("", "train")
def complete(request: Request, context: ContextDep, id: str, form: FormDep) -> Response:
    try:
        if not (columns := form.getlist("columns")):
            raise InvalidInput("no_columns", "Choose at least one column to fill.")
        asked = validated(CompleteRequest, {"columns": columns, **filled_in(form, _OPTIONS)})
        job = submit_completion(context, id, asked)
    except REFUSALS as refusal:
        return _page(request, get_dataset(context, id), form, refusal)
    return redirect(request, f"/jobs/{job.id}")


def _page(
    request: Request, dataset: Dataset, form: Form, refusal: Refusal | None = None
) -> Response:
    return render(request, "datasets/complete.html", refusal, dataset=dataset, form=form)

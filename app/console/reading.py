"""Seeing how a dataset's file was read, and correcting that."""

import re
from typing import get_args

from fastapi import Request, Response

from app.console.forms import Form, FormDep, options_form, read_options
from app.console.pages import REFUSALS, Pages, Refusal, redirect, render
from app.context import Context
from app.datasets import service
from app.http.lanes import run_in_lane
from app.http.routing import ContextDep
from app.tables.schemas import ReadOptions
from rigid_engine.encoding.notices import Notice
from rigid_engine.encoding.schemas import ColumnType

pages = Pages("/datasets/{id}/reading")

_REMEDY = re.compile(
    rf"(?:If (?P<condition>[\w ]+), set )?"
    rf"`(?P<option>(?:{'|'.join(ReadOptions.model_fields)})=[^`]+)`"
)


def remedy_of(notice: Notice) -> tuple[str, str] | None:
    """A button's label and its `option=value`s, one a line, for a warning that suggests any."""
    match = _REMEDY.search(notice.message)
    if match is None:
        return None
    # Codes such as 98 and 99 go together. Any other options in a warning are alternatives.
    options = [found["option"] for found in _REMEDY.finditer(notice.message)]
    if not all(option.startswith("missing_values=") for option in options):
        options = options[:1]
    return (match["condition"] or "apply").capitalize(), "\n".join(options)


@pages.get("", "train")
def show_reading(request: Request, context: ContextDep, id: str) -> Response:
    return _page(request, context, id, options_form(service.get_dataset(context, id).options))


@pages.post("", "train")
async def correct_reading(
    request: Request, context: ContextDep, id: str, form: FormDep
) -> Response:
    return await run_in_lane(request, "uploads", _reread, request, context, id, form)


@pages.post("/remedy", "train")
async def apply_remedy(request: Request, context: ContextDep, id: str, form: FormDep) -> Response:
    """Add options to those that the dataset was read with."""

    def reread() -> Response:
        earlier = options_form(service.get_dataset(context, id).options)
        added = [line.partition("=")[::2] for line in form.get("remedy", "").splitlines()]
        return _reread(request, context, id, Form([*earlier.multi_items(), *added]))

    return await run_in_lane(request, "uploads", reread)


def _reread(request: Request, context: Context, id: str, form: Form) -> Response:
    try:
        dataset = service.reread_dataset(context, id, read_options(form))
    except REFUSALS as problem:
        return _page(request, context, id, form, problem)
    return redirect(request, f"/datasets/{dataset.id}")


def _page(
    request: Request, context: Context, id: str, form: Form, problem: Refusal | None = None
) -> Response:
    dataset = service.get_dataset(context, id)
    # A type set for a column that has no select of its own would be lost without a word.
    chosen = set("\n".join(form.getlist("types")).split("\n")) - {""}
    offered = {f"{c.name}:{kind}" for c in dataset.columns for kind in get_args(ColumnType)}
    return render(
        request,
        "datasets/reading.html",
        problem,
        dataset=dataset,
        profile=service.get_profile(context, id),
        form=form,
        chosen_types=chosen,
        other_types=sorted(chosen - offered),
    )

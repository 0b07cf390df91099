"""Uploading a dataset, and seeing its columns and its gaps."""

from fastapi import Request, Response

from app.console.forms import Form, read_options, validated
from app.console.pages import FOLDER, Pages, redirect, render
from app.console.paging import ListQueryDep, SearchDep, find
from app.console.reading import remedy_of
from app.datasets import service
from app.datasets.schemas import DatasetQuery
from app.datasets.uploads import receive_upload
from app.errors import Conflict
from app.http.lanes import run_in_lane
from app.http.routing import ContextDep
from app.tables.schemas import ReadOptions

pages = Pages("/datasets")

EXAMPLE_NAME = "penguins.csv"


@pages.get("", "train")
def list_datasets(request: Request, context: ContextDep, query: ListQueryDep) -> Response:
    page = service.list_datasets(context, validated(DatasetQuery, query.for_service()))
    return render(request, "datasets/list.html", page=page, query=query, form=Form())


@pages.post("", "train")
async def upload_dataset(request: Request, context: ContextDep) -> Response:
    async with receive_upload(request, context) as upload:
        options = read_options(Form(upload.fields))
        dataset = await run_in_lane(
            request,
            "uploads",
            service.create_dataset,
            context,
            upload.path,
            upload.filename,
            options,
        )
    return redirect(request, f"/datasets/{dataset.id}")


@pages.post("/example", "train")
async def add_example(request: Request, context: ContextDep) -> Response:
    in_wheel, in_checkout = FOLDER / EXAMPLE_NAME, FOLDER.parents[1] / "examples" / EXAMPLE_NAME
    path = in_wheel if in_wheel.exists() else in_checkout
    # With the key, a second click finds the dataset that the first one made.
    dataset = await run_in_lane(
        request,
        "uploads",
        service.create_dataset,
        context,
        path,
        EXAMPLE_NAME,
        ReadOptions(),
        "console-example",
    )
    return redirect(request, f"/datasets/{dataset.id}")


@pages.get("/{id}", "train")
def show_dataset(request: Request, context: ContextDep, id: str) -> Response:
    dataset = service.get_dataset(context, id)
    return render(
        request,
        "datasets/overview.html",
        dataset=dataset,
        profile=service.get_profile(context, id),
        remedy_of=remedy_of,
    )


@pages.get("/{id}/columns", "train")
def show_columns(request: Request, context: ContextDep, id: str, search: SearchDep) -> Response:
    dataset = service.get_dataset(context, id)
    found = find(dataset.columns, search, lambda column: column.name)
    return render(request, "datasets/columns.html", dataset=dataset, found=found)


@pages.get("/{id}/delete", "train")
def confirm_deletion(request: Request, context: ContextDep, id: str) -> Response:
    return render(request, "datasets/delete.html", dataset=service.get_dataset(context, id))


@pages.post("/{id}/delete", "train")
def delete_dataset(request: Request, context: ContextDep, id: str) -> Response:
    try:
        service.delete_dataset(context, id)
    except Conflict as problem:
        dataset = service.get_dataset(context, id)
        return render(request, "datasets/delete.html", problem, dataset=dataset)
    return redirect(request, "/datasets")

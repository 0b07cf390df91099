"""Following, cancelling and deleting jobs."""

from dataclasses import asdict

from fastapi import Request, Response

from app.console.forms import validated
from app.console.pages import Pages, redirect, render
from app.console.paging import ListQueryDep, SearchDep, find
from app.console.previews import preview_of
from app.datasets.service import get_dataset
from app.errors import NotFound
from app.http.routing import ContextDep
from app.jobs import service
from app.jobs.schemas import JobQuery
from rigid_client.views.resources import fill_measure

pages = Pages("/jobs")

_CHARTS_A_PAGE = 12


@pages.get("", "train")
def list_jobs(request: Request, context: ContextDep, query: ListQueryDep) -> Response:
    page = service.list_jobs(context, validated(JobQuery, query.for_service()))
    return render(request, "jobs/list.html", page=page, query=query)


@pages.get("/{id}", "train")
def show_job(request: Request, context: ContextDep, id: str, search: SearchDep) -> Response:
    job = service.get_job(context, id)
    try:
        dataset = get_dataset(context, job.dataset_id)
    except NotFound:
        dataset = None
    filled = sorted(job.completion.columns if job.completion else [], key=lambda c: -c.n_filled)
    return render(
        request,
        "jobs/job.html",
        job=job,
        dataset=dataset,
        preview=preview_of(context, job),
        found=find(filled, search, lambda column: column.name, _CHARTS_A_PAGE),
        fill_measure=lambda column: fill_measure(asdict(column)),
    )


@pages.post("/{id}/cancel", "train")
def cancel_job(request: Request, context: ContextDep, id: str) -> Response:
    return redirect(request, f"/jobs/{service.cancel_job(context, id).id}")


@pages.get("/{id}/delete", "train")
def confirm_deletion(request: Request, context: ContextDep, id: str) -> Response:
    return render(request, "jobs/delete.html", job=service.get_job(context, id))


@pages.post("/{id}/delete", "train")
def delete_job(request: Request, context: ContextDep, id: str) -> Response:
    service.delete_job(context, id)
    return redirect(request, "/jobs")

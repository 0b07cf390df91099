"""The routes of jobs."""

from functools import partial
from typing import Annotated

from fastapi import Path, Query, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from app.completions.schemas import CompleteRequest
from app.context import Context
from app.datasets.routes import DatasetId
from app.datasets.service import size_of
from app.datasets.uploads import lane_for
from app.db.pages import Page
from app.http.lanes import run_in_lane
from app.http.poller import Poller
from app.http.routing import ContextDep, IdempotencyKey, ModelRef, api_router
from app.jobs import service
from app.jobs.orm import ACTIVE
from app.jobs.schemas import Job, JobQuery, ScoreRequest, TrainRequest
from app.predictions.downloads import TABLE_CONTENT, download

router = api_router("jobs", "/v1")

_JobId = Annotated[str, Path(description="The job's id.")]
_Wait = Annotated[
    float,
    Query(ge=0, le=3600, description="Seconds to wait. The reply comes as soon as the job ends."),
]


@router.post("/jobs", status_code=202)
async def train(
    context: ContextDep,
    request: Request,
    body: TrainRequest,
    idempotency_key: IdempotencyKey = None,
) -> Job:
    """Train a model in the background. A table that cannot be fitted is refused at once."""
    lane = lane_for(await run_in_threadpool(size_of, context, body.dataset_id))
    return await run_in_lane(request, lane, service.submit_training, context, body, idempotency_key)


@router.post("/models/{ref}/score", status_code=202)
def score(
    context: ContextDep, ref: ModelRef, body: ScoreRequest, idempotency_key: IdempotencyKey = None
) -> Job:
    """Predict every row of a stored dataset in the background."""
    return service.submit_scoring(context, ref, body, idempotency_key)


@router.post("/datasets/{dataset_id}/complete", status_code=202)
def complete(
    context: ContextDep,
    dataset_id: DatasetId,
    body: CompleteRequest | None = None,
    idempotency_key: IdempotencyKey = None,
) -> Job:
    """Fill a stored dataset's gaps in the background. It needs no target and no model."""
    return service.submit_completion(
        context, dataset_id, body or CompleteRequest(), idempotency_key
    )


@router.get("/jobs")
def list_jobs(context: ContextDep, query: Annotated[JobQuery, Query()]) -> Page[Job]:
    """List the jobs."""
    return service.list_jobs(context, query)


@router.get("/jobs/{id}")
async def get_job(context: ContextDep, request: Request, id: _JobId, wait: _Wait = 0) -> Job:
    """Get a job, or wait for it to end."""
    job = await run_in_threadpool(service.get_job, context, id)
    if job.status not in ACTIVE or not wait:
        return job
    await context.shared(_poller).wait(request, id, wait)
    return await run_in_threadpool(service.get_job, context, id)


def _poller(context: Context) -> Poller:
    return Poller(partial(service.still_active, context))


@router.post("/jobs/{id}/cancel")
def cancel_job(context: ContextDep, id: _JobId) -> Job:
    """Cancel a job. One that has already ended comes back as it is."""
    return service.cancel_job(context, id)


@router.delete("/jobs/{id}", status_code=204)
def delete_job(context: ContextDep, id: _JobId) -> None:
    """Delete an ended job and its result file. A model that it trained stays."""
    service.delete_job(context, id)


@router.get(
    "/jobs/{id}/result",
    response_class=StreamingResponse,
    responses={200: {"description": "The table, in row order.", "content": TABLE_CONTENT}},
)
def get_result(context: ContextDep, id: _JobId) -> StreamingResponse:
    """Download what a job scored or completed."""
    file, output = service.open_result(context, id)
    return download(file, id, output)

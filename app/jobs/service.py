"""Submitting, following, cancelling and deleting jobs."""

from collections.abc import Callable, Collection
from contextlib import suppress
from typing import IO

from pydantic_core import to_json
from sqlalchemy import select
from sqlalchemy.exc import IntegrityError

from app.completions.admission import check_completion
from app.completions.schemas import CompleteJobRequest, CompleteRequest
from app.context import Context
from app.datasets.service import get_dataset
from app.db.idempotency import digest_of, find_earlier
from app.db.listing import fetch_page
from app.db.pages import Page
from app.db.resources import fetch, new_id
from app.errors import Conflict, NotFound, Unavailable
from app.jobs import state
from app.jobs.admission import check_queue, check_scoring, check_training
from app.jobs.orm import ACTIVE, JobRow
from app.jobs.schemas import Job, JobQuery, JobRequest, ScoreRequest, TrainRequest, parse_request
from app.models.registry import registry_of
from app.models.service import get_model
from app.predictions.schemas import OutputFormat

_SORT_KEYS = {"kind": JobRow.kind, "status": JobRow.status}


def submit_training(
    context: Context, request: TrainRequest, idempotency_key: str | None = None
) -> Job:
    def prepare() -> JobRow:
        check_training(context, request)
        return JobRow(kind="train")

    return _submit(context, request, prepare, idempotency_key)


def submit_scoring(
    context: Context, ref: str, request: ScoreRequest, idempotency_key: str | None = None
) -> Job:
    def prepare() -> JobRow:
        check_scoring(get_dataset(context, request.dataset_id), request)
        model_id = get_model(context, ref).id
        return JobRow(kind="score", model_id=model_id, held_model_id=model_id)

    return _submit(context, request, prepare, idempotency_key, ref)


def submit_completion(
    context: Context, dataset_id: str, request: CompleteRequest, idempotency_key: str | None = None
) -> Job:
    def prepare() -> JobRow:
        check_completion(get_dataset(context, dataset_id), request, context.settings)
        return JobRow(kind="complete")

    whole = CompleteJobRequest(**request.model_dump(), dataset_id=dataset_id)
    return _submit(context, whole, prepare, idempotency_key)


def _submit(
    context: Context,
    request: JobRequest,
    prepare: Callable[[], JobRow],
    key: str | None,
    *path: str,
) -> Job:
    """`path` is what the request's URL adds to its body."""
    digest = digest_of(*path, request.model_dump_json())

    def is_same(earlier: JobRow) -> bool:
        """Even if it was sent to a release whose requests had fewer fields."""
        as_it_was = digest_of(*path, to_json(earlier.request)) == earlier.request_digest
        return as_it_was and parse_request(earlier.kind, earlier.request) == request

    # Looked at first to spare a repeat, or a full queue, the checks; then again under the lock.
    with context.db.read() as session:
        if earlier := find_earlier(session, JobRow, key, digest, is_same):
            return _describe(earlier)
        check_queue(session, context.settings)
    job = prepare()
    job.request, job.idempotency_key, job.request_digest = request.model_dump(), key, digest
    job.dataset_id = job.held_dataset_id = request.dataset_id
    with context.db.write(lock="jobs") as session:
        if earlier := find_earlier(session, JobRow, key, digest, is_same):
            return _describe(earlier)
        check_queue(session, context.settings)
        job.id = new_id(JobRow)
        session.add(job)
        try:
            session.flush()
        except IntegrityError:
            raise NotFound("input_deleted", "The dataset or model has just been deleted.") from None
        context.queue.enqueue(session, job.id)
        return _describe(job)


def get_job(context: Context, job_id: str) -> Job:
    with context.db.read() as session:
        job = _describe(fetch(session, JobRow, job_id))
    if job.status == "succeeded":
        # Whoever hears of the new version may predict by its name in the very next request.
        registry_of(context).refresh()
    return job


def still_active(context: Context, job_ids: Collection[str]) -> set[str]:
    """The queue is bounded, so it is cheaper to list than the ids are to send."""
    with context.db.read() as session:
        active = session.scalars(select(JobRow.id).where(JobRow.status.in_(ACTIVE)))
        return set(job_ids).intersection(active)


def list_jobs(context: Context, query: JobQuery) -> Page[Job]:
    filters = (
        (JobRow.status, query.status),
        (JobRow.dataset_id, query.dataset_id),
        (JobRow.kind, query.kind),
    )
    conditions = [column == value for column, value in filters if value is not None]
    with context.db.read() as session:
        return fetch_page(
            session,
            JobRow,
            query,
            _describe,
            *conditions,
            sort_keys=_SORT_KEYS,
            searched=[JobRow.kind],
        )


def cancel_job(context: Context, job_id: str) -> Job:
    """Final at once. The worker stops at its next report, and will store nothing."""
    with context.db.despite_full_disk(), context.db.write() as session:
        job = fetch(session, JobRow, job_id, for_update=True)
        if job.status in ACTIVE:
            state.end(job, "cancelled")
        return _describe(job)


def delete_job(context: Context, job_id: str) -> None:
    with context.db.despite_full_disk():
        with context.db.write() as session:
            job = fetch(session, JobRow, job_id, for_update=True)
            if job.status in ACTIVE:
                raise Conflict("job_active", f"Job {job_id} is {job.status}. Cancel it first.")
            session.delete(job)
        if key := job.outcome.get("result_key"):
            with suppress(Unavailable):  # The sweeper will get to it.
                context.storage.delete(key)


def open_result(context: Context, job_id: str) -> tuple[IO[bytes], OutputFormat]:
    with context.db.read() as session:
        job = fetch(session, JobRow, job_id)
    if job.kind == "train":
        raise NotFound("result_not_found", "A training job's result is its model: see `model_id`.")
    if job.status != "succeeded":
        raise Conflict("no_result", f"Job {job_id} has no result: its status is {job.status}.")
    try:
        return context.storage.open(job.outcome["result_key"]), job.request["output"]
    except FileNotFoundError:
        raise NotFound(
            "result_not_found", "The result's file is gone. Run the job again."
        ) from None


def _describe(job: JobRow) -> Job:
    return Job.model_validate(
        {
            "id": job.id,
            "kind": job.kind,
            "status": job.status,
            "progress": job.progress,
            "stage": job.stage,
            "model_id": job.model_id,
            "dataset_id": job.dataset_id,
            "request": parse_request(job.kind, job.request),
            "error": job.outcome.get("error"),
            "warnings": job.outcome.get("warnings", []),
            "result_url": f"/v1/jobs/{job.id}/result" if "result_key" in job.outcome else None,
            "completion": job.outcome.get("completion"),
            "attempts": job.attempt,
            "created_at": job.created_at,
            "started_at": job.started_at,
            "finished_at": job.finished_at,
        }
    )

"""The two steps of a job: compute a file, then store what it holds.

DBOS remembers each finished step, so a worker that takes over resumes after it. A step may still
run twice, or in two workers at once; the job's row decides which run counts.
"""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NotRequired, TypedDict, TypeVar

from app.completions.schemas import CompleteJobRequest
from app.context import Context
from app.datasets.access import open_dataset, open_original
from app.datasets.service import get_dataset
from app.db.orm import Document
from app.errors import Problem
from app.errors.failures import DATABASE_ERRORS, as_problem
from app.jobs import state
from app.jobs.orm import JobRow
from app.jobs.schemas import TrainRequest, parse_request
from app.models.bundle import Bundle
from app.models.catalog import add_model, changing_catalog, prepare_model
from app.models.serving import read_stored_model
from app.processes.child import ChildDied
from app.processes.forks import ForkServer
from app.processes.inside import ChildBug
from app.worker.child import run_in_child
from app.worker.tasks import Completing, Findings, Report, Scoring, Task, Training

logger = logging.getLogger(__name__)
Result = TypeVar("Result")

_COMPUTED = 0.95  # the progress at which only storing is left
_RECONNECT_SECONDS = 0.5


class Computed(TypedDict):
    """What the first step leaves for the second. DBOS stores it, so keys are only added."""

    kind: str
    key: str
    warnings: list[dict[str, Any]]
    completion: NotRequired[Document]


class Stopping(Exception):
    """The worker is shutting down, and has handed its job back."""


class _Superseded(Exception):
    """The job was cancelled, or another worker has taken it over."""


class Runner:
    def __init__(self, context: Context, forks: ForkServer, stopping: threading.Event) -> None:
        self._forks = forks
        self._context = context
        self._stopping = stopping

    def check_not_stopping(self) -> None:
        if self._stopping.is_set():
            raise Stopping

    def compute(self, job_id: str) -> Computed | None:
        """None if the job has ended: there is then nothing to store."""
        self.check_not_stopping()
        job = self.patiently(lambda: state.begin(self._context.db, job_id))
        if job is None:
            return None
        logger.info("job started", extra={"job_id": job_id, "attempt": job.attempt})
        attempt = state.Attempt(self._context.db, job_id, job.attempt)
        try:
            return self.patiently(lambda: self._compute(job, attempt))
        except _Superseded:
            logger.info("job cancelled or taken over", extra={"job_id": job_id})
        except Stopping:
            with suppress(*DATABASE_ERRORS):
                attempt.hand_back()
            raise
        except Exception as error:
            self._fail(job_id, error, job.attempt)
        return None

    def store(self, job_id: str, computed: Computed) -> None:
        keep = self._store_model if computed["kind"] == "train" else self._store_result
        try:
            self.patiently(lambda: keep(job_id, computed))
        except Stopping:
            raise
        except Exception as error:
            self._fail(job_id, error)

    def _compute(self, job: JobRow, attempt: state.Attempt) -> Computed:
        context = self._context

        def report(stage: str, fraction: float) -> None:
            self.check_not_stopping()
            with suppress(*DATABASE_ERRORS):  # The work goes on while the database restarts.
                if not attempt.report(stage, _COMPUTED * fraction):
                    raise _Superseded

        key = f"jobs/{job.id}.{job.attempt}"
        with context.scratch.folder() as folder:
            with self._task(job, folder / "output") as task:
                findings = self._run(task, report)
            with suppress(Stopping):  # So near the end, finishing beats starting again.
                report("storing", 1.0)
            context.storage.put(key, folder / "output")
        computed = Computed(
            kind=job.kind, key=key, warnings=[w.model_dump() for w in findings.warnings]
        )
        if findings.completion is not None:
            computed["completion"] = findings.completion
        return computed

    @contextmanager
    def _task(self, job: JobRow, destination: Path) -> Iterator[Task]:
        context, settings = self._context, self._context.settings
        request = parse_request(job.kind, job.request)
        if isinstance(request, CompleteJobRequest):
            dataset = get_dataset(context, job.dataset_id)
            # An upload is completed from its own file, so that what was seen comes back as it was.
            opening = (
                open_dataset(context, dataset.id)
                if dataset.source
                else open_original(context, dataset)
            )
            with opening as source:
                yield Completing(source, destination, dataset, request, settings)
            return
        with open_dataset(context, job.dataset_id) as table:
            if isinstance(request, TrainRequest):
                yield Training(table, destination, request, settings)
            else:
                with context.db.read() as session:
                    model = read_stored_model(session, str(job.model_id))
                yield Scoring(table, destination, request, settings, model)

    def _run(self, task: Task, report: Report) -> Findings:
        """A child that dies gets a second chance: the first kill may not have been its fault."""
        try:
            return run_in_child(self._forks, task, self._context.settings, report)
        except ChildDied as death:
            logger.warning("the job's process died (%s); starting it again", death)
        report("starting", 0.0)
        try:
            return run_in_child(self._forks, task, self._context.settings, report)
        except ChildDied as death:
            raise Problem(
                "process_died",
                f"The job's process died twice ({death}), most likely killed for lack of memory. "
                "Use fewer rows or features, or give the workers more memory.",
            ) from None

    def _store_model(self, job_id: str, computed: Computed) -> None:
        context, key = self._context, computed["key"]
        with context.storage.open(key) as file:
            packed = file.read()
        model = prepare_model(Bundle.unpack(packed), context.settings.pattern_budget_bytes, packed)
        # The model appears and the job ends in one commit, so there is never a second model.
        with changing_catalog(context) as session:
            if job := state.lock_active(session, job_id):
                model.row.job_id, model.row.dataset_id = job.id, job.dataset_id
                job.model_id = add_model(session, model, job.request["name"]).id
                state.end(job, "succeeded", {"warnings": computed["warnings"]})
        if job:
            logger.info("job succeeded", extra={"job_id": job_id, "model_id": job.model_id})
        with suppress(OSError, Problem):  # The sweeper will get to it.
            context.storage.delete(key)

    def _store_result(self, job_id: str, computed: Computed) -> None:
        outcome: Document = {"warnings": computed["warnings"], "result_key": computed["key"]}
        if "completion" in computed:
            outcome["completion"] = computed["completion"]
        with self._context.db.write() as session:
            if job := state.lock_active(session, job_id):
                state.end(job, "succeeded", outcome)
        if job:
            logger.info("job succeeded", extra={"job_id": job_id})

    def _fail(self, job_id: str, error: Exception, attempt: int | None = None) -> None:
        problem = as_problem(error)
        fields = {"job_id": job_id}
        if problem is not None:
            logger.warning("job failed", extra={**fields, "code": problem.code})
        elif isinstance(error, ChildBug):
            logger.error("job failed: %s", error.where, extra=fields)
        else:
            logger.error("job failed", exc_info=error, extra=fields)
        problem = problem or Problem(
            "internal_error", "The job failed unexpectedly. The worker's log has the cause."
        )
        self.patiently(lambda: state.fail(self._context.db, job_id, problem, attempt))

    def patiently(self, action: Callable[[], Result]) -> Result:
        """Wait out a database that is down or full, since not even a failure could be recorded."""
        while True:
            with suppress(*DATABASE_ERRORS):
                return action()
            self.check_not_stopping()
            time.sleep(_RECONNECT_SECONDS)

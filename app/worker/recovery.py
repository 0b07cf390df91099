"""See that no job is left without a worker, or without an end."""

import logging
import time
from collections.abc import Set

from dbos import DBOS, WorkflowStatus

from app.context import Context
from app.db.queue import WORKFLOW
from app.errors import Problem
from app.jobs import state
from app.worker import heartbeats

logger = logging.getLogger(__name__)

_ENDED = ["SUCCESS", "ERROR", "CANCELLED", "MAX_RECOVERY_ATTEMPTS_EXCEEDED"]


class Recovery:
    """Every worker runs this now and then. Doing it twice does no harm."""

    def __init__(self, context: Context, worker_id: str, running: Set[str]) -> None:
        self._context = context
        self._worker_id = worker_id
        self._running = running
        self._timeout = context.settings.worker_timeout_seconds
        self._last_turn = self._connected_since = time.monotonic()
        self._idle_claims: set[str] = set()

    def __call__(self) -> None:
        # Listed before the workers: a worker beats before it claims, so none is missed.
        claimed = _workflows(["PENDING"])
        self._retire_silent_workers()
        owners = {workflow.executor_id for workflow in claimed if workflow.executor_id}
        lost = owners - heartbeats.live_workers(self._context.db) - {self._worker_id}
        if self._has_dropped_a_job(claimed):
            lost.add(self._worker_id)
        if lost:
            for handle in DBOS.recover_workflows(sorted(lost)):
                logger.warning("job queued again", extra={"job_id": handle.get_workflow_id()})
        self._close_ended_workflows()

    def _retire_silent_workers(self) -> None:
        """After an outage all look silent, so the others get a few beats' time to reconnect."""
        now = time.monotonic()
        if now - self._last_turn > self._timeout / 2:
            self._connected_since = now
        self._last_turn = now
        if now - self._connected_since >= self._timeout / 5:
            heartbeats.retire_silent(self._context.db, self._timeout)

    def _has_dropped_a_job(self, claimed: list[WorkflowStatus]) -> bool:
        """DBOS leaves a job claimed but idle if it cannot record a step, as on a full disk."""
        mine = {w.workflow_id for w in claimed if w.executor_id == self._worker_id}
        before, self._idle_claims = self._idle_claims, set() if self._running else mine
        return bool(before & self._idle_claims)  # Twice running, or it may only be starting.

    def _close_ended_workflows(self) -> None:
        ended = _workflows(_ENDED)
        for workflow in ended:
            # A job that ended by itself is left as it is.
            state.fail(self._context.db, workflow.workflow_id, self._problem(workflow.status))
        if ended:
            DBOS.delete_workflows([workflow.workflow_id for workflow in ended])

    def _problem(self, status: str) -> Problem:
        if status == "MAX_RECOVERY_ATTEMPTS_EXCEEDED":
            return Problem(
                "workers_lost",
                f"{self._context.settings.max_job_recoveries + 1} workers in turn died or were "
                "stopped while running this job. Check their logs and memory, and submit it again.",
            )
        return Problem(
            "job_interrupted",
            "The worker could not record the job's progress. Check that the database has room, "
            "and submit the job again.",
        )


def _workflows(statuses: list[str]) -> list[WorkflowStatus]:
    return DBOS.list_workflows(
        name=WORKFLOW, status=statuses, limit=1000, load_input=False, load_output=False
    )

"""A fit, a scoring or a completion that runs in the background, and waiting for it."""

import math
import time
from collections.abc import Callable
from datetime import datetime
from typing import IO, Any, Self

from rigid_client._errors import JobCancelled, JobFailed, RigidError, WaitTimeout
from rigid_client._replies import parse
from rigid_client._resource import Resource
from rigid_client._results.base import Failure, Notice
from rigid_client._results.tables import Completion
from rigid_client._session import Call, may_pass, pause_after, route
from rigid_client.progress import stage_bar
from rigid_client.views.document import Summary
from rigid_client.views.resources import job_line, summarise_job

DEFAULT_WAIT = 3600.0

_POLL_SECONDS, _QUIET_POLL_SECONDS = 0.25, 20.0  # with a bar to move, and without
_REPLY_SECONDS = 10.0
_LAST_REPLY_SECONDS = 2.0  # how far the last poll may run past the deadline
_OUTAGE_SECONDS = 120.0  # Long enough for a restart, which a job survives.


class JobState(Resource):
    """What the service says of a job, and following it to its end."""

    kind: str
    status: str
    progress: float
    stage: str | None
    model_id: str | None
    dataset_id: str
    request: dict[str, Any]
    error: Failure | None
    warnings: list[Notice]
    result_url: str | None
    completion: Completion | None = None
    attempts: int
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None

    def __repr__(self) -> str:
        return f"<Job {self.id}: {job_line(self._plain())}>"

    def summary(self) -> Summary:
        """How far it is and what came of it, such as the quality of a completion's fills."""
        return summarise_job(self._plain())

    async def _save(self, file: IO[bytes], timeout: float | None) -> Self:
        job = await self._wait(timeout)
        await self._session.send(Call("GET", self._route("result"), save_to=file))
        return job

    async def _wait(self, timeout: float | None) -> Self:
        job = self
        if job.finished_at is None:
            with stage_bar(self._session.progress) as show:
                job = await self._follow(math.inf if timeout is None else timeout, show)
        if job.status == "cancelled":
            raise JobCancelled("cancelled", f"Job {job.id} was cancelled.", job.id)
        if job.error is not None:
            raise JobFailed(job.error.code, job.error.detail, job.id)
        self._session.warn(job.warnings)
        return job

    async def _follow(self, timeout: float, show: Callable[[str, float], None]) -> Self:
        session, job, failures = self._session, self, 0
        poll = _POLL_SECONDS if session.progress else _QUIET_POLL_SECONDS
        last_reply = time.monotonic()
        deadline = last_reply + timeout
        while True:
            left = max(deadline - time.monotonic(), 0)
            call = Call("GET", self._route(), {"wait": f"{min(poll, left):.3f}"})
            patience = min(poll + _REPLY_SECONDS, left + _LAST_REPLY_SECONDS)
            try:
                job = parse(type(self), await session.send_once(call, patience))._connect(session)
            except RigidError as error:
                if not may_pass(error):
                    raise
                now, failures = time.monotonic(), failures + 1
                if now >= min(deadline, last_reply + _OUTAGE_SECONDS):
                    raise job._gave_up(f"Lost touch with job {job.id}. {error}") from error
                show("reconnecting", job.progress)
                await session.io.sleep(min(pause_after(error, failures), deadline - now))
                continue
            if job.finished_at is not None:
                return job
            last_reply, failures = time.monotonic(), 0
            if last_reply >= deadline:
                raise job._gave_up(f"Job {job.id} is still {job.status} after {timeout:g} seconds.")
            show(job.stage or job.status, job.progress)

    def _gave_up(self, reason: str) -> WaitTimeout:
        remedy = f"It was not cancelled: resume with client.get_job({self.id!r}).wait()."
        return WaitTimeout("wait_timeout", f"{reason} {remedy}", self.id)

    def _route(self, *rest: str) -> str:
        return route("jobs", self.id, *rest)

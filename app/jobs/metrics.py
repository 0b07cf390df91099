"""Prometheus metrics of jobs and workers, read from the database, since workers serve no HTTP."""

from collections import Counter
from datetime import timedelta
from typing import get_args

from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from app.context import Context
from app.db.orm import now
from app.jobs.orm import JobRow, WorkerRow
from app.jobs.schemas import JobKind
from app.monitoring.metrics import Durations

_FIT_BOUNDS = (0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 120, 300, 600, 1800, 3600)
# A job's end is stamped by its worker's clock, and before its commit, so readings overlap.
_OVERLAP = timedelta(minutes=10)


class JobMetrics:
    """Counts the jobs that ended since this process began, so deleting one lowers no counter."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._since = now()
        self._counted: set[str] = set()
        # Zero from the start, or `increase()` would miss the first of each.
        self._ended = Counter(
            {
                (kind, status): 0
                for kind in get_args(JobKind)
                for status in ("succeeded", "failed", "cancelled")
            }
        )
        self._fits = Durations(_FIT_BOUNDS)

    def read(self) -> list[Metric]:
        """Blocks, and must not run in two threads at once."""
        with self._context.db.read() as session:
            self._count_ended_jobs(session)
            gauges = self._gauges(session)
        ended = CounterMetricFamily("rigid_jobs_ended", "Jobs ended.", labels=["kind", "status"])
        for labels, count in self._ended.items():
            ended.add_metric(labels, count)
        fits = HistogramMetricFamily(
            "rigid_fit_duration_seconds", "Time from a training job's start to its stored model."
        )
        self._fits.add_to(fits)
        return [*gauges, ended, fits]

    def _gauges(self, session: Session) -> list[Metric]:
        queue = select(func.count(), func.min(JobRow.created_at)).where(JobRow.status == "queued")
        queued, oldest = session.execute(queue).one()
        waited = max((now() - oldest).total_seconds(), 0) if oldest else 0
        running = session.scalar(select(func.count()).where(JobRow.status == "running"))
        cutoff = self._context.db.clock(session) - self._context.settings.worker_timeout_seconds
        workers = session.scalar(select(func.count()).where(WorkerRow.seen_at >= cutoff))
        return [
            GaugeMetricFamily("rigid_queue_depth", "Jobs waiting for a worker.", queued),
            GaugeMetricFamily("rigid_queue_wait_seconds", "Age of the oldest waiting job.", waited),
            GaugeMetricFamily("rigid_jobs_running", "Jobs that a worker has started.", running),
            GaugeMetricFamily("rigid_workers", "Workers with a recent heartbeat.", workers),
        ]

    def _count_ended_jobs(self, session: Session) -> None:
        next_since = max(self._since, now() - _OVERLAP)
        columns = JobRow.id, JobRow.kind, JobRow.status, JobRow.started_at, JobRow.finished_at
        jobs = session.execute(select(*columns).where(JobRow.finished_at >= self._since)).all()
        for job in jobs:
            if job.id not in self._counted:
                self._ended[job.kind, job.status] += 1
                if (job.kind, job.status) == ("train", "succeeded"):
                    self._fits.observe(max((job.finished_at - job.started_at).total_seconds(), 0))
        self._since, self._counted = next_since, {job.id for job in jobs}

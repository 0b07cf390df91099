"""What the probes and the metrics ask of the database, without ever waiting long for it."""

from collections.abc import Callable
from dataclasses import dataclass

from prometheus_client import ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from sqlalchemy import select

from app.context import Context
from app.db.orm import InstallationRow
from app.errors import Unavailable
from app.errors.failures import DATABASE_ERRORS
from app.http.shared_query import SharedQuery
from app.monitoring.metrics import RequestMetrics


class Monitor:
    def __init__(
        self, context: Context, requests: RequestMetrics, read_jobs: Callable[[], list[Metric]]
    ) -> None:
        self._context = context
        self._requests = requests
        self._process = ProcessCollector(registry=None)
        self._read_jobs = SharedQuery(read_jobs)
        self.check_database = SharedQuery(self._ping)

    async def metrics(self) -> bytes:
        """In Prometheus's text format. With the database down, what the process itself knows."""
        try:
            jobs = await self._read_jobs()
        except (Unavailable, *DATABASE_ERRORS):
            jobs = []
        up = GaugeMetricFamily("rigid_database_up", "1 if the database answered.", int(bool(jobs)))
        return generate_latest(
            _Scrape([up, *jobs, *self._requests.collect(), *self._process.collect()])
        )

    def _ping(self) -> None:
        with self._context.db.read() as session:
            session.execute(select(InstallationRow.id))


@dataclass
class _Scrape:
    metrics: list[Metric]

    def collect(self) -> list[Metric]:
        return self.metrics

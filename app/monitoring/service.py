"""What the probes and the metrics ask of the database and the disks, without waiting long."""

import asyncio
import shutil
from collections.abc import Awaitable, Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

from prometheus_client import ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from sqlalchemy import select

from app.context import Context
from app.db.orm import InstallationRow
from app.errors import Unavailable
from app.errors.failures import DATABASE_ERRORS, database_read_only
from app.http.shared_query import SharedQuery
from app.storage.folder import is_full
from app.storage.interface import store_unavailable

Result = TypeVar("Result")


class Collector(Protocol):
    """Metrics that the process keeps itself. They are read on the event loop."""

    def collect(self) -> Iterable[Metric]: ...


class Monitor:
    def __init__(
        self,
        context: Context,
        own: Sequence[Collector],
        read_jobs: Callable[[], list[Metric]],
    ) -> None:
        self._context = context
        self._own = [
            *own,
            ProcessCollector(registry=None),
        ]
        self._read_jobs = SharedQuery(read_jobs)
        self._probe_store = SharedQuery(self._store_fault)
        # Raises unless the database answers, and says whether it takes writes.
        self.check_database = SharedQuery(self._ping)

    async def check_ready(self) -> None:
        """Raise a 503 unless uploads and jobs can be served, as well as predictions."""
        takes_writes, fault = await asyncio.gather(self.check_database(), self._check_store())
        if not takes_writes:
            raise database_read_only()
        if any(map(is_full, self._context.local_folders)):
            raise Unavailable(
                "disk_full", "The server's disk is full. Delete datasets, or free some space."
            )
        if fault is not None:
            raise fault

    async def metrics(self) -> bytes:
        """In Prometheus's text format. With the database down, what the process itself knows."""
        jobs, takes_writes, fault = await asyncio.gather(
            _unless_down(self._read_jobs()),
            _unless_down(self.check_database()),
            self._check_store(),
        )
        free = min(shutil.disk_usage(folder).free for folder in self._context.local_folders)
        gauges = [
            GaugeMetricFamily(f"rigid_{name}", meaning, int(value))
            for name, meaning, value in (
                ("database_up", "1 if the database answered.", jobs is not None),
                ("database_writable", "1 if the database takes writes.", bool(takes_writes)),
                ("storage_up", "1 if the file store can be used.", fault is None),
                ("disk_free_bytes", "The room left for working files and for SQLite.", free),
            )
        ]
        own = [metric for collector in self._own for metric in collector.collect()]
        return generate_latest(_Scrape([*gauges, *(jobs or []), *own]))

    def _ping(self) -> bool:
        with self._context.db.read() as session:
            session.execute(select(InstallationRow.id))
            return self._context.db.takes_writes(session)

    async def _check_store(self) -> Unavailable | None:
        try:
            return await self._probe_store()
        except Unavailable:
            return store_unavailable("is not answering")

    def _store_fault(self) -> Unavailable | None:
        try:
            self._context.storage.check()
        except Unavailable as fault:
            return fault
        except OSError as error:
            return store_unavailable(f"cannot be reached ({error.strerror})")
        return None


async def _unless_down(query: Awaitable[Result]) -> Result | None:
    try:
        return await query
    except (Unavailable, *DATABASE_ERRORS):
        return None


@dataclass
class _Scrape:
    metrics: list[Metric]

    def collect(self) -> list[Metric]:
        return self.metrics

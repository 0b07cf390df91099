"""A query that requests wait on together, and only for so long."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Generic, TypeVar

from app.errors.failures import database_unavailable

Result = TypeVar("Result")

TIMEOUT_SECONDS = 2.0


class SharedQuery(Generic[Result]):
    """For queries that callers with no key can set off, or that must answer during an outage.

    One runs at a time and all who ask meanwhile share it, so neither a crowd nor a database that
    hangs can use up the threads or the connections.
    """

    def __init__(self, query: Callable[[], Result]) -> None:
        self._query = query
        self._running: Future[Result] | None = None

    async def __call__(self) -> Result:
        if self._running is None or self._running.done():
            self._running = Future()
            self._running.set_running_or_notify_cancel()  # No single waiter may cancel it.
            # A daemon, unlike a pool's thread, cannot hold up the exit.
            threading.Thread(target=self._run, args=(self._running,), daemon=True).start()
        try:
            async with asyncio.timeout(TIMEOUT_SECONDS):
                return await asyncio.wrap_future(self._running)
        except TimeoutError:
            raise database_unavailable() from None

    def _run(self, outcome: Future[Result]) -> None:
        try:
            outcome.set_result(self._query())
        except Exception as error:
            outcome.set_exception(error)

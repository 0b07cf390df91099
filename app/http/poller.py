"""Long polls that share one query, so that their cost does not grow with their number."""

import asyncio
import time
from collections.abc import Callable, Collection

from anyio import to_thread
from starlette.requests import Request

from app.http.lanes import hang_up

_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.02, 0.2
# Whoever has waited for a second will not notice a quarter of a second more.
_PAUSE_PER_SECOND_WAITED = 0.25


class Poller:
    """Used on the event loop only.

    Args:
        still_waiting: one blocking query for those of some keys that must be waited for yet.
    """

    def __init__(self, still_waiting: Callable[[list[str]], Collection[str]]) -> None:
        self._still_waiting = still_waiting
        self._waiters: dict[asyncio.Future[None], str] = {}
        self._last_arrival = 0.0
        self._polling: asyncio.Task[None] | None = None

    async def wait(self, request: Request, key: str, seconds: float) -> None:
        """Return when `key` is settled, the time is up or the caller has gone.

        If the query fails, so does every wait.
        """
        settled = asyncio.get_running_loop().create_future()
        self._waiters[settled], self._last_arrival = key, time.monotonic()
        if self._polling is None or self._polling.done():
            self._polling = asyncio.create_task(self._poll())
        gone = asyncio.create_task(hang_up(request))
        try:
            await asyncio.wait(
                [settled, gone], timeout=seconds, return_when=asyncio.FIRST_COMPLETED
            )
        finally:
            gone.cancel()
            self._waiters.pop(settled, None)
        if settled.done():
            settled.result()

    async def _poll(self) -> None:
        while self._waiters:
            await asyncio.sleep(self._pause())
            if asked := set(self._waiters.values()):
                try:
                    waiting = await to_thread.run_sync(self._still_waiting, list(asked))
                except Exception as error:
                    self._wake(asked, error)
                else:
                    self._wake(asked.difference(waiting))

    def _pause(self) -> float:
        for_the_newest = _PAUSE_PER_SECOND_WAITED * (time.monotonic() - self._last_arrival)
        return min(max(for_the_newest, _SHORTEST_PAUSE * len(self._waiters)), _LONGEST_PAUSE)

    def _wake(self, keys: set[str], error: Exception | None = None) -> None:
        for waiter in [waiter for waiter, key in self._waiters.items() if key in keys]:
            del self._waiters[waiter]
            if error is None:
                waiter.set_result(None)
            else:
                waiter.set_exception(error)

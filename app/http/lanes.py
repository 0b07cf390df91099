"""Queues for blocking work, one for each size, so that small work never waits behind large."""

import asyncio
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, Literal, TypeVar

from anyio import CancelScope, CapacityLimiter, to_thread
from prometheus_client.core import GaugeMetricFamily, Metric
from starlette.requests import Request

from app.context import Context
from app.errors import CallerGone, TooBusy
from app.http.routing import context_of
from app.processes.child import Abandoned, abandoned

Result = TypeVar("Result")
LaneName = Literal["small", "medium", "bulk", "uploads", "small_uploads"]


class Lanes:
    """Used on the event loop only. Work that waits its turn holds no thread."""

    def __init__(self, context: Context) -> None:
        self._most_waiting = context.settings.max_waiting_requests
        widths: dict[LaneName, int] = {
            "small": 4,  # More threads would only take Python's global lock from each other.
            "medium": 2,
            "bulk": context.settings.bulk_processes,
            "uploads": 2,
            "small_uploads": 2,  # Not "small": a silent store must hold up no prediction.
        }
        self._limiters = {name: CapacityLimiter(width) for name, width in widths.items()}

    def admit(self, name: LaneName) -> CapacityLimiter:
        limiter = self._limiters[name]
        if limiter.statistics().tasks_waiting >= self._most_waiting:
            raise TooBusy(
                "too_busy",
                f"{self._most_waiting:,} requests of this size are already waiting. Try again "
                "shortly, or raise RIGID_MAX_WAITING_REQUESTS.",
                {"Retry-After": "5"},
            )
        return limiter

    def collect(self) -> Iterator[Metric]:
        running = GaugeMetricFamily(
            "rigid_requests_running", "Requests at work off the event loop.", labels=["lane"]
        )
        waiting = GaugeMetricFamily(
            "rigid_requests_waiting", "Requests waiting their turn.", labels=["lane"]
        )
        for name, limiter in self._limiters.items():
            running.add_metric([name], limiter.borrowed_tokens)
            waiting.add_metric([name], limiter.statistics().tasks_waiting)
        yield from (running, waiting)


def lanes_of(context: Context) -> Lanes:
    return context.shared(Lanes)


async def run_in_lane(
    request: Request, name: LaneName, function: Callable[..., Result], *args: Any
) -> Result:
    """Call `function` in a thread when its turn comes. The request's body must have been read.

    If the caller hangs up, work that waits is dropped, and any child process of work that runs
    is killed. This returns only once the thread has, so the work's files can then be removed.
    """
    limiter = lanes_of(context_of(request)).admit(name)
    stop, turn = threading.Event(), CancelScope()

    async def give_up_on_hang_up() -> None:
        await hang_up(request)
        stop.set()
        turn.cancel()

    watcher, token = asyncio.create_task(give_up_on_hang_up()), abandoned.set(stop)
    try:
        with turn, suppress(Abandoned):
            return await to_thread.run_sync(function, *args, limiter=limiter)
    finally:
        stop.set()  # For a shutdown, which cancels this task and not its thread.
        abandoned.reset(token)
        watcher.cancel()
    raise CallerGone("caller_gone", "The caller hung up before the answer was ready.")


async def hang_up(request: Request) -> None:
    """Return when the caller has closed the connection. Discards what is left of the body."""
    while (await request.receive())["type"] != "http.disconnect":
        pass

"""Running work on a Dask cluster, and waiting for it without hanging or failing obscurely."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial, reduce
from operator import add
from typing import Any, Self
from weakref import WeakSet

from dask.delayed import delayed
from distributed import Client, Future, KilledWorker, get_worker

from rigid_engine.distributed import has_client
from rigid_engine.errors import EngineError
from rigid_engine.threads import on_this_thread, single_threaded_blas

# How long a scheduler may be silent, and how long it may have no worker, before a fit gives up.
# A worker that was killed is back within seconds, if something restarts it.
SCHEDULER_SECONDS = 30.0
WORKER_SECONDS = 120.0
_TICK_SECONDS = 0.25
_CHECK_SECONDS = 2.0
# How many results one task adds up, which bounds what a worker holds of them at once.
_FAN_IN = 16


@contextmanager
def connect(address: str) -> Iterator[Client]:
    """A client of the scheduler at `address`, or an `EngineError` that says it is not there."""
    try:
        client = Client(address, timeout=SCHEDULER_SECONDS)
    except (OSError, ValueError) as error:
        raise _unavailable(address, f"cannot be reached ({error})") from None
    with client:
        yield client


class Cluster:
    """Submits pure tasks, so that Dask can repeat those of a worker that it has lost.

    `tick` is called several times a second while waiting, and may raise to stop. Leaving a `with`
    block frees all that was submitted, even if a traceback still refers to it.
    """

    def __init__(
        self, client: Client | None = None, tick: Callable[[], None] | None = None
    ) -> None:
        self._client = client or _current_client()
        self._tick = tick or (lambda: None)
        self._address = getattr(self._client.scheduler, "address", "its address")
        self._futures: WeakSet[Future[Any]] = WeakSet()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for future in list(self._futures):
            future.release()

    def map(self, work: Callable[..., Any], *columns: Sequence[Any]) -> list[Future[Any]]:
        """Start `work` on the first of each column, on the second of each, and so on.

        A column holds futures, delayed values or small plain ones.
        """
        return self.map_each([work], *columns)[0]

    def map_each(
        self, works: Sequence[Callable[..., Any]], *columns: Sequence[Any]
    ) -> list[list[Future[Any]]]:
        """Like `map` for several kinds of work, which then share one reading of their inputs."""
        tasks = [_Task(work) for work in works]
        with self._guarded():
            if all(isinstance(column[0], Future) for column in columns):
                mapped = (self._client.map(t, *columns, key=t.name, pure=False) for t in tasks)
                return list(map(self._kept, mapped))
            inputs = list(zip(*columns, strict=True))
            lazy = [delayed(task)(*each) for task in tasks for each in inputs]
            futures = self._kept(self._client.compute(lazy))
        return [futures[start : start + len(inputs)] for start in range(0, len(lazy), len(inputs))]

    def pick(self, part: Callable[[Any], Any], futures: list[Future[Any]]) -> list[Future[Any]]:
        """Take a small part of each result as soon as it is made, and before it can be spilled."""
        task = _Task(part)
        with self._guarded():
            picked = self._client.map(task, futures, key=task.name, pure=False, priority=1)
        return self._kept(picked)

    def submit(self, work: Callable[..., Any], *inputs: Future[Any]) -> Future[Any]:
        with self._guarded():
            return self._kept([self._client.submit(_Task(work), *inputs, pure=False)])[0]

    def total(self, futures: Sequence[Future[Any]]) -> Any:
        """The sum of the results, added up on the workers in an order that is always the same."""
        while len(futures) > 1:
            starts = range(0, len(futures), _FAN_IN)
            futures = [self.submit(_add_up, *futures[k : k + _FAN_IN]) for k in starts]
        return self.result(futures[0])

    def result(self, future: Future[Any]) -> Any:
        """Wait for one result. A task's own exception is raised as it is."""
        staffed = time.monotonic()
        with self._guarded():
            call = _Call(future.result)
            while not self._ends(call, _CHECK_SECONDS):
                if self._workers():
                    staffed = time.monotonic()
                elif time.monotonic() - staffed > WORKER_SECONDS:
                    raise EngineError(
                        "no_workers",
                        f"The Dask scheduler at {self._address} has had no worker for "
                        f"{WORKER_SECONDS:g} s. Start one with `dask worker`, and try again.",
                    )
            return call.outcome()

    @property
    def memory(self) -> float:
        """The bytes that the workers may use in all, of those that have a limit."""
        with self._guarded():
            return float(sum(worker["memory_limit"] or 0 for worker in self._workers()))

    def _kept(self, futures: list[Future[Any]]) -> list[Future[Any]]:
        self._futures.update(futures)
        return futures

    def _workers(self) -> list[dict[str, Any]]:
        scheduler: Any = self._client.scheduler
        call = _Call(partial(self._client.sync, scheduler.identity, n_workers=-1))
        if self._ends(call, SCHEDULER_SECONDS):
            with suppress(OSError):
                return list(call.outcome()["workers"].values())
        raise _unavailable(self._address, "has stopped answering")

    def _ends(self, call: "_Call", seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while True:
            self._tick()
            call.join(_TICK_SECONDS)
            if not call.is_alive() or time.monotonic() >= deadline:
                return not call.is_alive()

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            if self._client.status != "running":
                raise _unavailable(self._address, "is gone")
            yield
        except EngineError:
            raise
        except KilledWorker as error:
            raise EngineError(
                "cluster_failed",
                f"{error.allowed_failures + 1} Dask workers in turn died while running one task, "
                "most likely for want of memory. Use smaller partitions, or larger workers.",
            ) from error
        except Exception as error:
            lost = "scheduler" in str(getattr(error, "reason", ""))
            if lost or self._client.status != "running":
                raise _unavailable(self._address, "is gone") from error
            if isinstance(error, CancelledError):
                raise EngineError(
                    "cluster_failed",
                    "The cluster cancelled part of the work, or lost data that it cannot make "
                    "again. Read the table from files rather than scattering it, and try again.",
                ) from error
            raise


def stop_if_cancelled(_done: float) -> None:
    """The progress callback of a long task. Dask cannot interrupt one that nobody waits for."""
    worker = get_worker()
    if worker.state.tasks[worker.get_current_task()].state == "cancelled":
        raise CancelledError


class _Call(threading.Thread):
    """A blocking call that can be waited for a little at a time.

    Dask's own timeouts abort the call, so a large result would never finish arriving.
    """

    def __init__(self, function: Callable[[], Any]) -> None:
        super().__init__(name="rigid-dask", daemon=True)
        self._function = function
        self._error: BaseException | None = None
        self.start()

    def run(self) -> None:
        try:
            self._value = self._function()
        except BaseException as error:
            self._error = error

    def outcome(self) -> Any:
        if self._error:
            raise self._error
        return self._value


class _Task:
    """Work that keeps to the one thread that Dask gave it. Dask does not look inside it."""

    def __init__(self, work: Callable[..., Any]) -> None:
        self._work = work
        plain = work.func if isinstance(work, partial) else work
        self.name = self.__name__ = "rigid_" + getattr(plain, "__name__", "task").strip("_<>")

    def __call__(self, *inputs: Any) -> Any:
        with single_threaded_blas(), on_this_thread():
            return self._work(*inputs)


def _add_up(*parts: Any) -> Any:
    return reduce(add, parts)


def _current_client() -> Client:
    if not has_client():
        raise EngineError(
            "scheduler_unavailable",
            "A fit of Dask data runs on a distributed client, and there is none. Make one first, "
            "with `distributed.Client()` or `distributed.Client(address)`.",
        )
    client: Client = Client.current()
    return client


def _unavailable(address: str, fault: str) -> EngineError:
    return EngineError(
        "scheduler_unavailable",
        f"The Dask scheduler at {address} {fault}. Check that it is running, and try again.",
    )

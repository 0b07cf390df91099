"""One small thread pool for the compiled kernels, and a guard against BLAS competing with it."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from functools import cache, reduce
from operator import add, call
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

# The kernels are bound by memory traffic well before this many threads.
MAX_THREADS = 8

_thread_state = threading.local()


@cache
def thread_count() -> int:
    """The cores this process may use, lowered by `OMP_NUM_THREADS` as joblib's workers set it."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    requested = os.environ.get("OMP_NUM_THREADS", "")
    limit = int(requested) if requested.isdecimal() else MAX_THREADS
    return max(1, min(cores or 1, limit))


def is_worth_threads(n_cells: int) -> bool:
    """Whether work on a table of this size is mostly spent outside Python, where threads help."""
    return n_cells >= 2**15


def parallel_map(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Apply `work` to each item, on several threads, and return the results in order.

    The caller's thread takes part. A call made from inside `work` runs on that one thread.
    """
    n_helpers = min(thread_count(), len(items)) - 1
    if n_helpers < 1 or getattr(_thread_state, "busy", False):
        return [work(item) for item in items]

    results: dict[int, Result] = {}
    pending = iter(range(len(items)))
    failed = threading.Event()

    def drain() -> None:
        try:
            with on_this_thread():
                for index in pending:
                    if failed.is_set():
                        return
                    results[index] = work(items[index])
        except BaseException:
            failed.set()
            raise

    helpers = [_pool().submit(drain) for _ in range(n_helpers)]
    try:
        drain()
    finally:
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    for helper in started:
        helper.result()
    return [results[index] for index in range(len(items))]


def parallel_sum(work: Callable[[Item], Result], items: Sequence[Item]) -> Result:
    """Add up what `work` returns for each item, holding only a few results at a time."""

    def subtotal(run: Sequence[Item]) -> Result:
        return reduce(add, map(work, run))

    # The runs do not depend on the number of threads, so neither does the rounding.
    runs = [items[first::MAX_THREADS] for first in range(min(len(items), MAX_THREADS))]
    return reduce(add, parallel_map(subtotal, runs))


class Errands:
    """Unrelated pieces of work, which may run side by side before their results are asked for."""

    def __init__(self) -> None:
        self._errands: list[Callable[[], object]] = []

    def add(self, work: Callable[[], Result]) -> Callable[[], Result]:
        """A function that gives the result, and does the work if it has not been done."""
        self._errands.append(once := cache(work))
        return once

    def run(self) -> None:
        """Start them in the order given, so the longest should come first."""
        parallel_map(call, self._errands)


@contextmanager
def on_this_thread() -> Iterator[None]:
    """Keep `parallel_map` off the pool, where something else already shares out the cores."""
    was_busy, _thread_state.busy = getattr(_thread_state, "busy", False), True
    try:
        yield
    finally:
        _thread_state.busy = was_busy


class _BlasLimit:
    """BLAS has one thread count for the whole process, so overlapping users share one limit."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit = ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if self._users == 0:
                self._limit.enter_context(_blas_libraries().limit(limits=1, user_api="blas"))
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if self._users == 0:
                    self._limit.close()


single_threaded_blas = _BlasLimit()


@cache
def _blas_libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, found only once it is loaded.

    return ThreadpoolController()


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(thread_count() - 1, thread_name_prefix="rigid-engine")


if hasattr(os, "register_at_fork"):
    # Threads do not survive a fork.
    os.register_at_fork(after_in_child=_pool.cache_clear)

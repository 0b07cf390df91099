"""Files are parsed in helper processes, at low priority and within the limits on reading."""

import atexit
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from app.errors import InvalidInput, Problem, Unavailable
from app.processes.child import Child, ChildDied, Usage
from app.tables.limits import Limits

Result = TypeVar("Result")

# A helper takes some tenths of a second to start, so it waits this long for another file.
_IDLE_SECONDS = 120
_NICENESS = 5
# For glibc and for Polars' allocator: what one thread frees, the others can use.
_ONE_HEAP = {"MALLOC_ARENA_MAX": "1", "_RJEM_MALLOC_CONF": "narenas:1,muzzy_decay_ms:0"}
_CRASHES = {-signal.SIGABRT, -signal.SIGSEGV, -signal.SIGBUS, -signal.SIGILL}


class HelperPool:
    """Helpers between calls. Work of one kind keeps a pool of its own, and so finds them warm."""

    def __init__(self) -> None:
        self._idle: dict[Child, threading.Timer] = {}  # each with the timer that will retire it
        self._lock = threading.Lock()
        atexit.register(self.close)

    @contextmanager
    def helper(self) -> Iterator[Child]:
        helper = self._take()
        try:
            yield helper
        finally:
            if helper.is_idle:
                self._rest(helper)
            else:
                helper.close()

    def close(self) -> None:
        for helper in list(self._idle):
            self._retire(helper)

    def _take(self) -> Child:
        with self._lock:
            while self._idle:
                helper, timer = self._idle.popitem()
                timer.cancel()
                if helper.is_idle:
                    return helper
                helper.close()
        return Child.spawn(_NICENESS, _ONE_HEAP)

    def _rest(self, helper: Child) -> None:
        with self._lock:
            timer = self._idle[helper] = threading.Timer(_IDLE_SECONDS, self._retire, [helper])
            timer.daemon = True
            timer.start()

    def _retire(self, helper: Child) -> None:
        with self._lock:
            timer = self._idle.pop(helper, None)
        if timer is not None:
            timer.cancel()
            helper.close()


_READERS = HelperPool()


def run_isolated(
    limits: Limits,
    function: Callable[..., Result],
    *args: Any,
    subject: str = "Reading the file",
    pool: HelperPool = _READERS,
) -> Result:
    """Call a module's function in a helper process, within the limits on memory and time."""

    def watch(usage: Usage) -> None:
        limits.enforce("max_reading_bytes", usage.memory_bytes, subject)
        limits.enforce("max_reading_seconds", int(usage.seconds), subject)

    with pool.helper() as helper:
        try:
            return helper.call(function, *args, watch=watch)
        except MemoryError:
            raise _undecodable() from None
        except ChildDied as death:
            raise (_undecodable() if death.status in _CRASHES else _stopped()) from None


def _undecodable() -> Problem:
    return InvalidInput(
        "damaged_file",
        "The file could not be decoded. It is damaged, or describes a table far larger than "
        "memory, as a stray cell in the corner of a sheet does. Save it again as CSV.",
    )


def _stopped() -> Problem:
    return Unavailable(
        "reading_stopped",
        "The process that read the file was stopped, perhaps for lack of memory. Try again.",
        {"Retry-After": "2"},
    )

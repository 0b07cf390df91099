"""A child process that runs functions for its parent, which times, measures and can kill it.

Native code may abort, hold Python's global lock or ask for all the memory there is. In a child,
none of that reaches the parent. `inside.py` is the child's half.
"""

import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from contextvars import ContextVar
from multiprocessing.connection import Connection, Pipe
from typing import Any, NamedTuple, Protocol, Self, TypeVar

import psutil

from app.processes.inside import Progress, Raised, Returned

Result = TypeVar("Result")

WATCH_SECONDS = 0.05

# A caller that may give up, as a request's client may, puts an event here and sets it if it does.
abandoned: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)


class Abandoned(Exception):
    """Nobody waits for the result any more, so the child was killed."""


class ChildDied(Exception):
    """The child ended without a word: it crashed, or something killed it."""

    def __init__(self, status: int | None) -> None:
        super().__init__("it was lost" if status is None else f"exit code {status}")
        self.status = status  # As in `subprocess`: a signal's number is negative.


class Usage(NamedTuple):
    """What a call has taken so far."""

    seconds: float
    memory_bytes: int
    progress: Progress | None


class Process(Protocol):
    """The part of `subprocess.Popen` that a forked process has too."""

    @property
    def pid(self) -> int: ...

    def kill(self) -> None: ...

    def wait(self) -> int | None: ...


class Child:
    def __init__(self, process: Process, connection: Connection, inherited_bytes: int = 0) -> None:
        self._connection = connection
        self._process = process
        self._inherited_bytes = inherited_bytes

    @classmethod
    def spawn(cls, niceness: int, environment: Mapping[str, str] | None = None) -> Self:
        """Start a new interpreter. It exits by itself if this process dies."""
        ours, theirs = Pipe()
        path = os.pathsep.join(filter(None, sys.path))
        with theirs:
            # It imports from this process's path, and not from the working directory, where a
            # user may have an `app` of their own. Its output is dropped: a panic may quote a cell.
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", __package__, str(os.getpid()), str(niceness)],
                stdin=theirs.fileno(),
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env={**os.environ, **(environment or {}), "PYTHONPATH": path},
                process_group=0,  # Ctrl-C is for the parent, which then closes it.
            )
        return cls(process, ours)

    def call(
        self,
        function: Callable[..., Result],
        *args: Any,
        watch: Callable[[Usage], None] | None = None,
        passing: int | None = None,
    ) -> Result:
        """Return, or raise, what a module's function does in the child.

        `watch` is called many times a second. An exception from it kills the child.
        `passing` is a file descriptor, sent after the call, for the function to receive.
        """
        try:
            self._connection.send((function, args))
            if passing is not None:
                with socket.socket(fileno=os.dup(self._connection.fileno())) as channel:
                    socket.send_fds(channel, [b"."], [passing])
        except OSError:
            raise ChildDied(self.close()) from None
        try:
            outcome = self._await_outcome(watch)
        except BaseException:
            self.close()
            raise
        if isinstance(outcome, Raised):
            raise outcome.error
        result: Result = outcome.result
        return result

    @property
    def is_idle(self) -> bool:
        """Whether it can take a call. Between calls, there is nothing to read but its end."""
        return not self._connection.closed and not self._connection.poll()

    @property
    def memory_bytes(self) -> int:
        with suppress(psutil.NoSuchProcess):
            return int(psutil.Process(self._process.pid).memory_info().rss) - self._inherited_bytes
        return 0

    def close(self) -> int | None:
        """Kill it, and return its exit status."""
        self._process.kill()
        self._connection.close()
        return self._process.wait()

    def _await_outcome(self, watch: Callable[[Usage], None] | None) -> Returned | Raised:
        started, progress, given_up = time.monotonic(), None, abandoned.get()
        while True:
            if self._connection.poll(WATCH_SECONDS):
                try:
                    message: Progress | Returned | Raised = self._connection.recv()
                except (EOFError, OSError):
                    raise ChildDied(self._process.wait()) from None
                if not isinstance(message, Progress):
                    return message
                progress = message
            if given_up is not None and given_up.is_set():
                raise Abandoned
            if watch is not None:
                watch(Usage(time.monotonic() - started, self.memory_bytes, progress))

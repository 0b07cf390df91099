"""Children that start in milliseconds, forked from one that has loaded what they need.

The standard library's fork server listens in the temporary folder, and is lost when that is
cleaned. This one is reached through sockets that have no name.
"""

import os
import signal
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Pipe

from app.processes.child import WATCH_SECONDS, Child, ChildDied, Usage
from app.processes.inside import PARENT_DESCRIPTOR, serve


class ForkServer:
    """Any thread may `start` it. The rest is for one thread at a time."""

    def __init__(self, preload: Callable[[], None]) -> None:
        self._preload = preload
        self._server: Child | None = None
        self._starting = threading.Lock()
        self._usage = Usage(0, 0, None)  # of the preloading

    def start(self, watch: Callable[[Usage], None] | None = None) -> Child:
        """Return once it has preloaded.

        `watch` hears how the preloading goes, even if another thread began it.
        """

        def note(usage: Usage) -> None:
            self._usage = usage
            if watch is not None:
                watch(usage)

        while not self._starting.acquire(timeout=WATCH_SECONDS):
            if watch is not None:
                watch(self._usage)
        try:
            if self._server is None:
                server = Child.spawn(niceness=0)
                try:
                    server.call(self._preload, watch=note)
                except BaseException:
                    server.close()
                    raise
                self._server = server
            return self._server
        finally:
            self._starting.release()

    def alive(self, watch: Callable[[Usage], None] | None = None) -> Child:
        """As `start`, but one that has died is replaced."""
        if self._server is not None and not self._server.is_idle:
            self.close()
        return self.start(watch)

    def fork(self, niceness: int) -> Child:
        server = self.alive()
        ours, theirs = Pipe()
        try:
            with theirs:
                pid = server.call(_fork, niceness, passing=theirs.fileno())
        except BaseException:
            ours.close()
            raise
        # What the child inherits, the interpreter and its libraries, is not its own doing.
        return Child(_Forked(server, pid), ours, inherited_bytes=server.memory_bytes)

    def close(self) -> None:
        if self._server is not None:
            self._server.close()
            self._server = None


class _Forked:
    """The server reaps it only when asked, so until then its id can mean no other process."""

    def __init__(self, server: Child, pid: int) -> None:
        self.pid = pid
        self._server = server
        self._status: int | None = None

    def kill(self) -> None:
        if self._status is None and self._server.is_idle:  # Without a server, it exits by itself.
            os.kill(self.pid, signal.SIGKILL)

    def wait(self) -> int | None:
        if self._status is None:
            with suppress(ChildDied):
                self._status = self._server.call(_reap, self.pid)
        return self._status


def _fork(niceness: int) -> int:
    with socket.socket(fileno=os.dup(PARENT_DESCRIPTOR)) as parent:
        _, (descriptor,), _, _ = socket.recv_fds(parent, 1, 1)
    server = os.getpid()
    try:
        pid = os.fork()
        if pid == 0:
            os.dup2(descriptor, PARENT_DESCRIPTOR)
    finally:
        os.close(descriptor)
    if pid == 0:
        serve(server, niceness)
    return pid


def _reap(pid: int) -> int:
    return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])

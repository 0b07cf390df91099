"""The child's half of `child.py`: take a call, run it, and send back how it went."""

import os
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, NamedTuple, NoReturn

from app.errors import Problem
from rigid_engine.errors import EngineError

_ORPHAN_CHECK_SECONDS = 0.25

# The parent is at the other end of standard input.
PARENT_DESCRIPTOR = 0
_sending = threading.Lock()  # The engine may report from several threads.


class Progress(NamedTuple):
    stage: str
    fraction: float


class Returned(NamedTuple):
    result: Any


class Raised(NamedTuple):
    error: Exception


class ChildBug(RuntimeError):
    """An unexpected exception. `where` is its type and frames, without its message, which may
    quote a cell."""

    def __init__(self, where: str, message: str) -> None:
        super().__init__(where, message)
        self.where = where

    def __str__(self) -> str:
        return "".join(self.args)


def report_progress(stage: str, fraction: float) -> None:
    """Pass this to a function that runs in a child, and the parent's `watch` hears from it."""
    _send(Progress(stage, fraction))


def serve(parent: int, niceness: int) -> NoReturn:
    try:
        os.nice(niceness)
        threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()
        with suppress(EOFError, ConnectionError):
            while True:
                _send(_outcome(*_receive()))
        os._exit(0)
    finally:
        os._exit(1)  # A forked child must never return into its parent's code.


def _outcome(function: Callable[..., Any], args: tuple[Any, ...]) -> Returned | Raised:
    try:
        return Returned(function(*args))
    except (Problem, EngineError, OSError) as error:
        return Raised(error)
    except MemoryError:
        return Raised(MemoryError())
    except BaseException as error:  # A panic in Polars is no Exception, and would not travel.
        frames = "".join(traceback.format_tb(error.__traceback__))
        return Raised(ChildBug(f"{type(error).__name__}\n{frames}", str(error)))


def _receive() -> Any:
    with _to_parent() as connection:
        return connection.recv()


def _send(message: Progress | Returned | Raised) -> None:
    with _sending, _to_parent() as connection:
        connection.send(message)


def _to_parent() -> Connection:
    """Held only briefly, so that a forked child inherits no copy of its server's line."""
    return Connection(os.dup(PARENT_DESCRIPTOR))


def _exit_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(_ORPHAN_CHECK_SECONDS)
    os._exit(1)

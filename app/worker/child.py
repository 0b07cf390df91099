"""Run a task in a process of its own, so that it can be timed, measured and killed."""

import multiprocessing
import os
import signal
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess

import psutil

from app.errors import Problem
from app.errors.failures import as_problem
from app.errors.notices import Notice
from app.settings import MIB, Settings
from app.worker.tasks import Report, Task

_forks = multiprocessing.get_context("forkserver")
_WATCH_SECONDS = 0.05
_REPORT_SECONDS = 0.25
_NICENESS = 15  # Predictions on the same host come first.


class ChildDied(Exception):
    """The child ended without a word: it crashed, or something killed it."""


class ChildBug(Exception):
    """The task raised an unexpected exception. The text is its type and frames, not its message."""


@dataclass(frozen=True)
class _Progress:
    stage: str
    fraction: float


_Message = _Progress | list[Notice] | Problem | ChildBug


def start_fork_server() -> None:
    """Returns when it is ready to fork. On a fresh install it first compiles the kernels."""
    # The fork server runs as `python -c`, which would put a user's own `app` package first.
    os.environ["PYTHONSAFEPATH"] = "1"
    _forks.set_forkserver_preload(["app.worker.preload"])
    process = _forks.Process(target=os.getpid)
    process.start()
    process.join()


def run_in_child(task: Task, settings: Settings, report: Report) -> list[Notice]:
    """`report` is called a few times a second. An exception from it kills the child."""
    receiver, sender = _forks.Pipe(duplex=False)
    process = _forks.Process(target=_child_main, args=(task, sender), daemon=True)
    with receiver:
        try:
            with sender:
                process.start()
        except (EOFError, BrokenPipeError, ConnectionError):
            raise ChildDied("it could not be started") from None
        try:
            return _watch(process, receiver, _limit_checker(process, settings), report)
        finally:
            process.kill()
            process.join()


def _watch(
    process: BaseProcess, receiver: Connection, check_limits: Callable[[], None], report: Report
) -> list[Notice]:
    progress, next_report = _Progress("starting", 0.0), time.monotonic() + _REPORT_SECONDS
    while True:
        if receiver.poll(_WATCH_SECONDS):
            try:
                message: _Message = receiver.recv()
            except (EOFError, OSError):
                process.join()
                raise ChildDied(f"exit code {process.exitcode}") from None
            if isinstance(message, Exception):
                raise message
            if isinstance(message, list):
                return message
            progress = message
        check_limits()
        if time.monotonic() >= next_report:
            report(progress.stage, progress.fraction)
            next_report = time.monotonic() + _REPORT_SECONDS


def _limit_checker(process: BaseProcess, settings: Settings) -> Callable[[], None]:
    deadline = time.monotonic() + settings.job_time_limit_seconds

    def check() -> None:
        if time.monotonic() > deadline:
            raise Problem(
                "time_limit",
                f"The job ran for over {settings.job_time_limit_seconds:g} seconds. Use fewer "
                "rows, features or folds, or raise RIGID_JOB_TIME_LIMIT_SECONDS.",
            )
        with suppress(psutil.NoSuchProcess):
            child = psutil.Process(process.pid)
            fork_server = psutil.Process(child.ppid())
            # What the child inherited, the interpreter and its libraries, is not the job's.
            used = child.memory_info().rss - fork_server.memory_info().rss
            if used > settings.job_memory_limit_bytes:
                raise _out_of_memory(f"over {settings.job_memory_limit_bytes / MIB:,.0f} MiB of")

    return check


def _out_of_memory(amount: str) -> Problem:
    return Problem(
        "memory_limit",
        f"The job needed {amount} memory. Use fewer rows or features, or give the workers more "
        "memory and raise RIGID_JOB_MEMORY_LIMIT_BYTES.",
    )


def _child_main(task: Task, sender: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the worker's to handle.
    os.nice(_NICENESS)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # A panic or a warning could quote a cell.
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    lock = threading.Lock()  # The engine may report from several threads.

    def send(message: _Message) -> None:
        with lock:
            sender.send(message)

    try:
        send(task(lambda stage, fraction: send(_Progress(stage, fraction))))
    except MemoryError:
        send(_out_of_memory("more than the worker's"))
    except BaseException as error:  # A panic in Polars is not an Exception.
        frames = "".join(traceback.format_tb(error.__traceback__))
        problem = as_problem(error)
        send(
            ChildBug(f"{type(error).__name__}\n{frames}")
            if problem is None
            else Problem(problem.code, problem.detail)
        )


def _exit_with_parent() -> None:
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os._exit(1)

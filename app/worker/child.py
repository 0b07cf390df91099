"""Each task runs in a fresh child process, within the limits on a job."""

import time
from contextlib import closing

from app.errors import Problem
from app.processes.child import Usage
from app.processes.forks import ForkServer
from app.processes.inside import Progress, report_progress
from app.settings import MIB, Settings
from app.worker.tasks import Findings, Report, Task

_REPORT_SECONDS = 0.25
_NICENESS = 15  # Predictions on the same host come first.


def run_in_child(forks: ForkServer, task: Task, settings: Settings, report: Report) -> Findings:
    """`report` is called a few times a second. An exception from it kills the child."""
    next_report = time.monotonic() + _REPORT_SECONDS

    def relay(progress: Progress | None) -> None:
        nonlocal next_report
        if time.monotonic() >= next_report:
            report(*(progress or Progress("starting", 0.0)))
            next_report = time.monotonic() + _REPORT_SECONDS

    def watch(usage: Usage) -> None:
        _enforce_limits(usage, settings)
        relay(usage.progress)

    # On a fresh install the kernels are still compiling, which is not on the job's clock.
    server = forks.alive(lambda usage: relay(usage.progress))
    for preload in task.preloads:
        server.call(preload, watch=lambda _: relay(None))
    with closing(forks.fork(_NICENESS)) as child:
        try:
            return child.call(task, report_progress, watch=watch)
        except MemoryError:
            raise _out_of_memory("more than the worker's") from None


def _enforce_limits(usage: Usage, settings: Settings) -> None:
    if usage.seconds > settings.job_time_limit_seconds:
        raise Problem(
            "time_limit",
            f"The job ran for over {settings.job_time_limit_seconds:g} seconds. Use fewer "
            "rows, features or folds, or raise RIGID_JOB_TIME_LIMIT_SECONDS.",
        )
    if usage.memory_bytes > settings.job_memory_limit_bytes:
        raise _out_of_memory(f"over {settings.job_memory_limit_bytes / MIB:,.0f} MiB of")


def _out_of_memory(amount: str) -> Problem:
    return Problem(
        "memory_limit",
        f"The job needed {amount} memory. Use fewer rows or features, or give the workers more "
        "memory and raise RIGID_JOB_MEMORY_LIMIT_BYTES.",
    )

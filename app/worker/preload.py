"""What the fork server does once, so that each child starts with its modules and kernels loaded.

Nothing here may grow a tree: OpenMP's threads, once started, leave a forked child hanging.
"""

import importlib
from contextlib import suppress

from app.processes.inside import report_progress
from rigid_engine.boosting.library import lightgbm
from rigid_engine.errors import EngineError
from rigid_engine.warmup import warm_fitting


def preload() -> None:
    importlib.import_module("app.worker.tasks")
    warm_fitting(lambda progress: report_progress(progress.stage, progress.fraction))


def preload_trees() -> None:
    """Like Dask, left until a job needs it, since it takes seconds and much memory."""
    with suppress(EngineError):  # The job will meet it again, and report it.
        lightgbm()


def preload_dask() -> None:
    importlib.import_module("app.worker.cluster")

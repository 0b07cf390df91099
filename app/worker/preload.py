"""What the fork server does once, so that each child starts with its modules and kernels loaded."""

import importlib

from rigid_engine.warmup import warm_fitting, warm_prediction


def preload() -> None:
    importlib.import_module("app.worker.tasks")
    warm_fitting()
    warm_prediction()

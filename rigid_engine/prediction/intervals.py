"""The name under which 0.1.0 documented `rigid_engine.intervals`."""

from importlib import import_module


def __getattr__(name: str) -> object:
    # Looked up on use, since calibrating needs the predictor, which needs this package.
    if name != "calibrate":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module("rigid_engine.intervals").calibrate

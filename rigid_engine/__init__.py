"""Robust linear regression on tables with missing values.

Names load on first use, so that a service can import the engine without scikit-learn.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rigid_engine.errors import EngineError
    from rigid_engine.estimator import RigidRegressor
    from rigid_engine.imputer import RigidImputer
    from rigid_engine.offline import ExportedModel

__all__ = ["EngineError", "ExportedModel", "RigidImputer", "RigidRegressor"]

_MODULES = {
    "EngineError": "errors",
    "ExportedModel": "offline",
    "RigidImputer": "imputer",
    "RigidRegressor": "estimator",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

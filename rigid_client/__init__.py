"""The Python SDK of a RIGID service.

>>> model = Client("http://127.0.0.1:8000").fit("wine.csv", target="quality")
>>> model.predict({"alcohol": 9.4}).value
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rigid_client._client import AsyncClient, Client
    from rigid_client._datasets import Dataset
    from rigid_client._errors import (
        Conflict,
        ConnectionFailed,
        Forbidden,
        InvalidInput,
        JobCancelled,
        JobError,
        JobFailed,
        NotFound,
        RigidError,
        RigidWarning,
        ServerError,
        TooBusy,
        TooLarge,
        Unauthorized,
        WaitTimeout,
    )
    from rigid_client._models import Endpoint, Job, Model
    from rigid_client._modes import Async
    from rigid_client._options import FitParams, ReadOptions
    from rigid_client._resource import Listing
    from rigid_client._results.base import Notice
    from rigid_client._results.fits import Report
    from rigid_client._results.predictions import Evaluation, Explanation, Prediction, Predictions
    from rigid_client._results.tables import Pattern, Profile
    from rigid_client.views import Summary

__all__ = [
    "Async",
    "AsyncClient",
    "Client",
    "Conflict",
    "ConnectionFailed",
    "Dataset",
    "Endpoint",
    "Evaluation",
    "Explanation",
    "FitParams",
    "Forbidden",
    "InvalidInput",
    "Job",
    "JobCancelled",
    "JobError",
    "JobFailed",
    "Listing",
    "Model",
    "NotFound",
    "Notice",
    "Pattern",
    "Prediction",
    "Predictions",
    "Profile",
    "ReadOptions",
    "Report",
    "RigidError",
    "RigidWarning",
    "ServerError",
    "Summary",
    "TooBusy",
    "TooLarge",
    "Unauthorized",
    "WaitTimeout",
]

# Names load when first used, from the lightest module up. The estimator and the terminal use
# `views`, `files` and `progress`, and should not pay for httpx and pydantic.
_MODULES = (
    "_errors",
    "_options",
    "views",
    "_results.tables",
    "_results.fits",
    "_results.predictions",
    "_resource",
    "_models",
    "_modes",
    "_client",
)

if not TYPE_CHECKING:  # A type checker would take any name for one of ours.

    def __getattr__(name):
        for module in _MODULES if name in __all__ else ():
            if (found := getattr(import_module(f"{__name__}.{module}"), name, None)) is not None:
                globals()[name] = found
                return found
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__():
        return sorted({*globals(), *__all__})

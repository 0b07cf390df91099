"""A model at work in a helper process, where it can stall no request and can be stopped."""

import os
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

from app.models.serving import ServingModel, StoredModel
from app.tables.isolation import HelperPool, run_isolated
from app.tables.limits import Limits

Result = TypeVar("Result")

# Apart from the helpers that only read files, which never load the kernels.
_POOL = HelperPool()
_FACTOR_CACHE_BYTES = 2**22  # Only batches of a few rows use it.

_last_used: ServingModel | None = None  # in a helper


def in_helper(
    limits: Limits, model: ServingModel, function: Callable[..., Result], *args: Any
) -> Result:
    """Call a module's `function(model, *args)` in a helper, within the limits on reading."""

    def call(known_by: str | StoredModel) -> list[Result]:
        return run_isolated(
            limits, _with_model, known_by, function, args, subject="The request", pool=_POOL
        )

    # An export may be large, so it is sent only to a helper that turns out to lack it.
    (result,) = call(model.id) or call(
        StoredModel(model.id, model.name, model.version, model.export, factors=[])
    )
    return result


def _with_model(
    known_by: str | StoredModel, function: Callable[..., Result], args: tuple[Any, ...]
) -> list[Result]:
    global _last_used
    _leave_a_core()
    if isinstance(known_by, StoredModel):
        _last_used = None  # Never two in memory.
        _last_used = known_by.load(_FACTOR_CACHE_BYTES)
    elif _last_used is None or _last_used.id != known_by:
        return []
    return [function(_last_used, *args)]


@cache
def _leave_a_core() -> None:
    """Low priority is not enough: a busy core finishes its slice of time before it serves the API.

    The threads of Polars and of the engine start later, and inherit this.
    """
    if hasattr(os, "sched_setaffinity") and len(cores := sorted(os.sched_getaffinity(0))) > 1:
        os.sched_setaffinity(0, cores[1:])

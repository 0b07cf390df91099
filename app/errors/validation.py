"""Pydantic's complaints as one readable problem."""

from collections.abc import Mapping, Sequence
from typing import Any

from app.errors import InvalidInput

_MOST_SHOWN = 5


def describe_errors(errors: Sequence[Mapping[str, Any]], *, skip: int = 0) -> str:
    """Name each field and its fault, but not its value. `skip` drops leading parts of its path."""
    faults = []
    for error in errors[:_MOST_SHOWN]:
        path = ".".join(str(part)[:80] for part in error["loc"][skip:]) or "the body"
        faults.append(f"{path}: {error['msg'].removeprefix('Value error, ').rstrip('.')}")
    if len(errors) > _MOST_SHOWN:
        faults.append(f"and {len(errors) - _MOST_SHOWN} more")
    return "; ".join(faults) + "."


def invalid_request(errors: Sequence[Mapping[str, Any]], *, skip: int = 0) -> InvalidInput:
    return InvalidInput("invalid_request", describe_errors(errors, skip=skip))

"""Pydantic's complaints as one readable problem."""

from collections.abc import Mapping, Sequence
from typing import Any

from app.errors import InvalidInput
from rigid_engine.errors import describe_errors


def invalid_request(errors: Sequence[Mapping[str, Any]], *, skip: int = 0) -> InvalidInput:
    return InvalidInput("invalid_request", describe_errors(errors, skip=skip))

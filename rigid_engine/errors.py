"""The engine's one exception."""

from collections.abc import Mapping, Sequence
from typing import Any

_MOST_SHOWN = 5


class EngineError(ValueError):
    """Bad settings, unusable data or a damaged export.

    `code` is stable and meant for programs; the message names the cause and the remedy.
    """

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code
        self.detail = message

    def __reduce__(self) -> tuple[type["EngineError"], tuple[str, str]]:
        # Lets the error cross a process boundary, as it does in a parallel grid search.
        return type(self), (self.code, str(self))


def describe_errors(errors: Sequence[Mapping[str, Any]], *, skip: int = 0) -> str:
    """Name each field and its fault, but not its value. `skip` drops leading parts of its path."""
    faults = []
    for error in errors[:_MOST_SHOWN]:
        path = ".".join(str(part)[:80] for part in error["loc"][skip:]) or "the body"
        faults.append(f"{path}: {error['msg'].removeprefix('Value error, ').rstrip('.')}")
    if len(errors) > _MOST_SHOWN:
        faults.append(f"and {len(errors) - _MOST_SHOWN} more")
    return "; ".join(faults) + "."

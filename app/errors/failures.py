"""What to tell the user about an exception, in a reply or in a failed job."""

import errno
import re

from sqlalchemy.exc import InterfaceError, OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError

from app.errors import InvalidInput, Problem, StorageFull, Unavailable
from rigid_engine.errors import EngineError

# The database is down, busy or full: the same statement may well work later.
DATABASE_ERRORS = (OperationalError, InterfaceError, PoolTimeoutError)

# Polars, SQLite and PostgreSQL report a full disk only in words.
_FULL_DISK_PHRASES = ("No space left on device", "Disk quota exceeded", "disk is full")


def as_problem(error: BaseException) -> Problem | None:
    """The problem behind an exception, or None if the exception is a bug."""
    if isinstance(error, Problem):
        return error
    if isinstance(error, EngineError):
        return InvalidInput(error.code, str(error))
    if _is_full_disk(error):
        return StorageFull(
            "disk_full",
            "The server's disk is full, so nothing was saved. Free some space, for example by "
            "deleting datasets, and try again.",
        )
    if isinstance(error, DATABASE_ERRORS):
        is_read_only = re.search("read-?only", str(getattr(error, "orig", "")))
        return database_read_only() if is_read_only else database_unavailable()
    return None


def database_unavailable() -> Unavailable:
    return Unavailable(
        "database_unavailable",
        "The database is not answering. Try again shortly.",
        {"Retry-After": "2"},
    )


def database_read_only() -> Unavailable:
    return Unavailable(
        "database_unavailable",
        "The database is read-only, so nothing was saved. If a failover is under way, try again "
        "shortly. Otherwise point RIGID_DATABASE_URL at one that takes writes.",
        {"Retry-After": "2"},
    )


def _is_full_disk(error: BaseException) -> bool:
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return True
    return any(phrase in str(error) for phrase in _FULL_DISK_PHRASES)

"""Disk space kept back beside a SQLite file, since even a deletion must first be written down."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# Many times what deleting a row and its documents adds to the write-ahead log.
_RESERVE_BYTES = 4 * 2**20
_STEP_BYTES = 2**18


@contextmanager
def spending_reserve(database: Path) -> Iterator[None]:
    """Free the space for the block, and then take back as much of it as there is."""
    try:
        descriptor = os.open(f"{database}-reserve", os.O_WRONLY | os.O_CREAT, 0o600)
    except OSError:  # A disk too full, or too read-only, to have one. The block will say which.
        descriptor = None
    if descriptor is None:
        yield
        return
    try:
        # Whoever leaves last refills it, so that none takes the space from under another.
        fcntl.flock(descriptor, fcntl.LOCK_SH)
        os.ftruncate(descriptor, 0)
        yield
    finally:
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            step = os.urandom(_STEP_BYTES)  # Zeros would take no room on a disk that compresses.
            for _ in range(_RESERVE_BYTES // _STEP_BYTES):
                os.write(descriptor, step)
        os.close(descriptor)

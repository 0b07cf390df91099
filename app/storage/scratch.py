"""Working folders on the local disk, which do not outlive a killed process for long."""

import fcntl
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# A folder exists for an instant before its owner has locked it.
_GRACE_SECONDS = 2


class Scratch:
    def __init__(self, root: Path) -> None:
        self._root = root

    @contextmanager
    def folder(self) -> Iterator[Path]:
        """An empty folder, removed on exit. Its lock tells `sweep` that the owner is alive."""
        self._root.mkdir(parents=True, exist_ok=True)
        with (
            tempfile.TemporaryDirectory(dir=self._root, ignore_cleanup_errors=True) as name,
            _locked(Path(name), fcntl.LOCK_EX),
        ):
            yield Path(name)

    def sweep(self) -> None:
        """Remove the folders whose owners have died."""
        for folder in self._root.glob("*"):
            with suppress(BlockingIOError, FileNotFoundError):
                if folder.stat().st_mtime < time.time() - _GRACE_SECONDS:
                    with _locked(folder, fcntl.LOCK_EX | fcntl.LOCK_NB):
                        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def _locked(folder: Path, mode: int) -> Iterator[None]:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, mode)
        yield
    finally:
        os.close(descriptor)

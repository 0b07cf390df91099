"""Files in a folder, on a local disk or a shared one."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from app.storage.interface import StoredFile, store_unavailable

# With less, hardly an upload or a model could be kept.
_LEAST_FREE_BYTES = 2**20


class FolderStorage:
    def __init__(self, root: Path) -> None:
        self._root = root

    def put(self, key: str, source: Path) -> None:
        destination = self._root / key
        destination.parent.mkdir(parents=True, exist_ok=True)
        partial = destination.with_name(f"{destination.name}.partial")
        try:
            try:
                partial.hardlink_to(source)
            except OSError:  # Another file system, or one without links.
                shutil.copyfile(source, partial)
            partial.touch()  # The sweeper spares young files, whose rows may yet be committed.
            _flush_to_disk(partial)
            partial.replace(destination)
        finally:
            partial.unlink(missing_ok=True)
        _flush_to_disk(destination.parent)

    @contextmanager
    def local_copy(self, key: str) -> Iterator[Path]:
        path = self._root / key
        if not path.is_file():
            raise FileNotFoundError(errno.ENOENT, "Not in storage", key)
        yield path

    def open(self, key: str) -> IO[bytes]:
        return (self._root / key).open("rb")

    def delete(self, key: str) -> None:
        (self._root / key).unlink(missing_ok=True)

    def files(self, folder: str) -> list[StoredFile]:
        found = []
        for path in (self._root / folder).glob("*"):
            with suppress(FileNotFoundError):
                found.append(StoredFile(f"{folder}/{path.name}", path.stat().st_mtime))
        return found

    def locate(self, key: str) -> str:
        return str(self._root / key)

    def check(self) -> None:
        nearest = next(folder for folder in (self._root, *self._root.parents) if folder.exists())
        if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
            raise store_unavailable("is a folder that cannot be written to")
        if is_full(nearest):
            raise store_unavailable("is on a full disk")


def is_full(folder: Path) -> bool:
    return shutil.disk_usage(folder).free < _LEAST_FREE_BYTES


def _flush_to_disk(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)

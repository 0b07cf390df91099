"""Files in a folder, on a local disk or a shared one."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from app.storage.interface import StoredFile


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


def _flush_to_disk(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)

"""Files on their way to the service. None is held in memory."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from rigid_client._errors import InvalidInput
from rigid_client.files import FilePath

File = FilePath | IO[bytes]

_CHUNK_BYTES = 2**20


@dataclass(frozen=True)
class Upload:
    """A stretch of an open file, which can be sent any number of times."""

    name: str | None
    file: IO[bytes]
    start: int
    size: int

    def chunks(self, sent: Callable[[int], object]) -> Iterator[bytes]:
        self.file.seek(self.start)
        left = self.size
        while left:
            chunk = self.file.read(min(left, _CHUNK_BYTES))
            if not chunk:
                raise InvalidInput("file_changed", "The file shrank while it was being sent.")
            left -= len(chunk)
            yield chunk
            sent(len(chunk))


def open_upload(source: File, cleanup: ExitStack) -> Upload:
    """Open a path, or take an open file from where it stands. The caller's file stays open."""
    if isinstance(source, str | os.PathLike):
        source = cleanup.enter_context(Path(source).expanduser().open("rb"))
    if not hasattr(source, "read") or not isinstance(source.read(0), bytes):
        raise TypeError(
            "A table must be a path, a file opened in binary mode, or a pandas or Polars data "
            f"frame, not {type(source).__name__}."
        )
    path = getattr(source, "name", None)
    name = Path(path).name.encode(errors="replace").decode() if isinstance(path, str) else None
    if not (hasattr(source, "seekable") and source.seekable()):
        pipe, source = source, temporary_file(cleanup)
        shutil.copyfileobj(pipe, source)
        source.seek(0)
    start = source.tell()
    source.seek(0, os.SEEK_END)
    return Upload(name, source, start, source.tell() - start)


def temporary_file(cleanup: ExitStack) -> IO[bytes]:
    return cleanup.enter_context(tempfile.TemporaryFile())

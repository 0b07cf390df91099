"""What every kind of store does. A file is there whole, or not at all."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import IO, NamedTuple, Protocol


class StoredFile(NamedTuple):
    key: str
    modified_at: float


class Storage(Protocol):
    """Keys look like `folder/name`. Reading one that is absent raises `FileNotFoundError`."""

    def put(self, key: str, source: Path) -> None:
        """Store a finished file. `source` is left in place and must not be changed afterwards."""

    def local_copy(self, key: str) -> AbstractContextManager[Path]:
        """A path to read the file from."""

    def open(self, key: str) -> IO[bytes]: ...

    def delete(self, key: str) -> None:
        """Does nothing if the file is absent."""

    def files(self, folder: str) -> list[StoredFile]: ...

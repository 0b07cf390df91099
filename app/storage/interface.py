"""What every kind of store does. A file is there whole, or not at all."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import IO, NamedTuple, Protocol

from app.errors import Unavailable

RETRY_SECONDS = 5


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

    def locate(self, key: str) -> str:
        """The path or URL at which another program, with the same access, finds the file."""

    def check(self) -> None:
        """Raise `Unavailable` unless the store can be used now."""


def store_unavailable(fault: str, setting: str = "RIGID_STORAGE_URL") -> Unavailable:
    return Unavailable(
        "storage_unavailable",
        f"The file store {fault}. Try again; if it lasts, check {setting} and, for S3, that the "
        "bucket exists and the AWS_* variables.",
        {"Retry-After": str(RETRY_SECONDS)},
    )

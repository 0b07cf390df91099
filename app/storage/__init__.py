"""Files at rest, in a folder or an S3-compatible store. A file is there whole, or not at all."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import IO, NamedTuple, Protocol

import fsspec

from app.errors import InvalidInput, Unavailable
from app.storage.scratch import Scratch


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


def open_storage(url: str, installation_id: str, scratch: Scratch) -> Storage:
    """Each database gets its own subfolder, so it never sweeps away the files of another."""
    scheme, separator, location = url.partition("://")
    if not separator or scheme == "file":
        return FolderStorage(Path(location or url).expanduser().absolute() / installation_id)
    if scheme == "s3":
        return S3Storage(f"{location.rstrip('/')}/{installation_id}", scratch)
    raise InvalidInput(
        "invalid_setting", "RIGID_STORAGE_URL must be a folder, file:///FOLDER or s3://BUCKET/PATH."
    )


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


class S3Storage:
    """Takes its endpoint and credentials from the usual `AWS_*` variables."""

    def __init__(self, root: str, scratch: Scratch) -> None:
        self._root = root
        self._scratch = scratch
        try:
            # Other processes write to the same bucket, so a cached listing would be stale.
            self._s3 = fsspec.filesystem("s3", use_listings_cache=False, skip_instance_cache=True)
        except ImportError:
            raise InvalidInput(
                "invalid_setting", "S3 storage needs the s3 extra: install rigid-regression[s3]."
            ) from None

    def put(self, key: str, source: Path) -> None:
        with _store_errors(may_be_absent=False):
            self._s3.put_file(str(source), f"{self._root}/{key}")

    @contextmanager
    def local_copy(self, key: str) -> Iterator[Path]:
        with self._scratch.folder() as folder:
            path = folder / Path(key).name
            with _store_errors():
                self._s3.get_file(f"{self._root}/{key}", str(path))
            yield path

    def open(self, key: str) -> IO[bytes]:
        with _store_errors():
            file: IO[bytes] = self._s3.open(f"{self._root}/{key}", "rb", block_size=8 * 2**20)
        return file

    def delete(self, key: str) -> None:
        with suppress(FileNotFoundError), _store_errors():
            self._s3.rm_file(f"{self._root}/{key}")

    def files(self, folder: str) -> list[StoredFile]:
        with _store_errors():
            listing = self._s3.find(f"{self._root}/{folder}", detail=True)
        return [
            StoredFile(f"{folder}/{Path(name).name}", info["LastModified"].timestamp())
            for name, info in listing.items()
        ]


@contextmanager
def _store_errors(*, may_be_absent: bool = True) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # The S3 libraries' errors share no base class.
        absent = may_be_absent and isinstance(error, FileNotFoundError)
        if absent or getattr(error, "errno", None) == errno.ENOSPC:
            raise
        raise Unavailable(
            "storage_unavailable",
            f"The file store refused or did not answer ({type(error).__name__}). Try again; if it "
            "lasts, check RIGID_STORAGE_URL, that its bucket exists, and the AWS_* variables.",
            {"Retry-After": "5"},
        ) from error


def _flush_to_disk(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)

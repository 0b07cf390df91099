"""Files in an S3-compatible store."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

import fsspec

from app.errors import InvalidInput, Unavailable
from app.storage.interface import StoredFile
from app.storage.scratch import Scratch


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

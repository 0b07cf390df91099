"""Files in an S3-compatible store."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from app.storage.interface import StoredFile
from app.storage.s3_client import S3Client
from app.storage.scratch import Scratch

# A transfer shows that it is alive only as a part ends, so the parts are small, and few at once.
_PART_BYTES = 8 * 2**20
_PARTS_AT_ONCE = 2


class S3Storage:
    def __init__(self, root: str, scratch: Scratch, timeout_seconds: float | None = None) -> None:
        self._root = root
        self._scratch = scratch
        self._client = S3Client(timeout_seconds, "RIGID_STORAGE_URL")
        self._s3 = self._client.s3

    def put(self, key: str, source: Path) -> None:
        parts = {"chunksize": _PART_BYTES, "max_concurrency": _PARTS_AT_ONCE}
        self._client.call(
            lambda heard: self._s3._put_file(str(source), self.locate(key), heard, **parts),
            must_exist=True,
        )

    @contextmanager
    def local_copy(self, key: str) -> Iterator[Path]:
        with self._scratch.folder() as folder:
            path = folder / Path(key).name
            with self.open(key) as remote, path.open("wb") as local:
                while part := remote.read(_PART_BYTES):
                    local.write(part)
            yield path

    def open(self, key: str) -> IO[bytes]:
        return io.BufferedReader(_Object(self._client, self.locate(key)), _PART_BYTES)

    def delete(self, key: str) -> None:
        with suppress(FileNotFoundError):
            self._client.call(lambda _: self._s3._rm_file(self.locate(key)))

    def files(self, folder: str) -> list[StoredFile]:
        return [
            StoredFile(f"{folder}/{Path(entry['Key']).name}", entry["LastModified"].timestamp())
            for entry in self._client.objects(f"{self.locate(folder)}/")
        ]

    def locate(self, key: str) -> str:
        return f"s3://{self._root}/{key}"

    def check(self) -> None:
        next(self._client.objects(self.locate(""), page_size=1), None)


class _Object(io.RawIOBase):
    """Read by ranges, so that a store that stalls half-way is noticed too."""

    def __init__(self, client: S3Client, url: str) -> None:
        self._client, self._url = client, url
        self._size: int = client.call(lambda _: client.s3._info(url))["size"]
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def readall(self) -> bytes:
        return b"".join(iter(lambda: self.read(_PART_BYTES), b""))

    def readinto(self, buffer: Any) -> int:
        start, end = self._position, min(self._position + len(buffer), self._size)
        if start >= end:
            return 0
        part = self._client.call(
            lambda _: self._client.s3._cat_file(self._url, start=start, end=end)
        )
        buffer[: len(part)] = part
        self._position += len(part)
        return len(part)

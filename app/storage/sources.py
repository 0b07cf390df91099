"""Parquet files that are not ours: found under the prefixes of RIGID_SOURCE_URLS, and only read."""

import os
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path, PurePosixPath
from stat import S_ISREG
from typing import NamedTuple
from urllib.parse import unquote

from app.errors import Forbidden, InvalidInput, TooLarge
from app.storage.s3_client import S3Client

_S3 = "s3://"
_SUFFIXES = (".parquet", ".parq", ".pq")


class SourceFile(NamedTuple):
    url: str
    size_bytes: int
    version: str  # Changes when the file does.


def normalise_location(url: str) -> str:
    """An absolute path or an s3:// URL, with no `/` at its end. Raises `ValueError`."""
    if url.startswith("file://"):
        url = unquote(url.removeprefix("file://"))
    start = _S3 if url.startswith(_S3) else "/"
    parts = url.removeprefix(start).rstrip("/").split("/")
    if not url.startswith(start) or not url.isprintable() or {"", ".", ".."} & set(parts):
        raise ValueError("expected /FOLDER, file:///FOLDER or s3://BUCKET/PATH, with no . or ..")
    return start + "/".join(parts)


class Sources:
    def __init__(self, prefixes: Sequence[str], most_files: int, timeout_seconds: float) -> None:
        self._prefixes = prefixes
        self._most_files = most_files
        uses_s3 = any(prefix.startswith(_S3) for prefix in prefixes)
        self._s3 = S3Client(timeout_seconds, "RIGID_SOURCE_URLS") if uses_s3 else None

    def find(self, url: str) -> list[SourceFile]:
        """The Parquet file at `url`, or those anywhere below it, in the order of their names."""
        found = list(islice(self.walk(url), self._most_files + 1))
        if len(found) > self._most_files:
            raise TooLarge(
                "limit_exceeded",
                f"The source has more than {self._most_files:,} files. Register a part of it, or "
                "raise RIGID_MAX_SOURCE_FILES on the server.",
            )
        if not found:
            raise InvalidInput(
                "source_empty",
                "There is no Parquet file at `source`. Give one, or a folder of files whose names "
                "end in .parquet. Patterns such as * are not expanded.",
            )
        # A link such as `latest` must not double the rows. A file's own path stands for it.
        distinct: dict[str, SourceFile] = {}
        for file in sorted(found):
            real = file.url if file.url.startswith(_S3) else os.path.realpath(file.url)
            if real not in distinct or real == file.url:
                distinct[real] = file
        return sorted(distinct.values())

    def walk(self, url: str) -> Iterator[SourceFile]:
        """As `find`, unbounded and in any order. What is not allowed is never looked at."""
        try:
            location = normalise_location(url)
        except ValueError:
            raise self._refusal() from None
        if self._s3 and location.startswith(_S3) and _is_under(location, self._prefixes):
            return _objects(self._s3, location)
        # Whoever registers may spell a prefix as the setting does, or as the disk does.
        folders = [prefix for prefix in self._prefixes if not prefix.startswith(_S3)]
        real_folders = [os.path.realpath(folder) for folder in folders]
        if not _is_under(location, folders + real_folders):
            raise self._refusal()
        return self._files(self._real(location, real_folders), real_folders)

    def _files(self, root: Path, allowed: Sequence[str]) -> Iterator[SourceFile]:
        try:
            for path in self._paths(root, allowed) if root.is_dir() else [root]:
                status = self._real(path, allowed).stat()
                if S_ISREG(status.st_mode):  # Reading a pipe would never end.
                    yield SourceFile(str(path), status.st_size, str(status.st_mtime_ns))
        except (FileNotFoundError, NotADirectoryError) as error:
            if root.exists():
                raise _unreadable(error) from None
        except OSError as error:
            raise _unreadable(error) from None

    def _paths(
        self, folder: Path, allowed: Sequence[str], seen: Sequence[Path] = ()
    ) -> Iterator[Path]:
        """Links are followed for as long as they stay under a prefix, and lead in no circle."""
        real = self._real(folder, allowed)
        if real in seen:
            return
        for path in folder.iterdir():
            if _is_hidden(path.name):
                continue
            if path.is_dir():
                yield from self._paths(path, allowed, [*seen, real])
            elif path.name.lower().endswith(_SUFFIXES):
                yield path

    def _real(self, path: Path | str, allowed: Sequence[str]) -> Path:
        real = os.path.realpath(path)
        if not _is_under(real, allowed):
            raise self._refusal()
        return Path(real)

    def _refusal(self) -> Forbidden:
        if not self._prefixes:
            fault = "Registering files is off. Upload the table, or set RIGID_SOURCE_URLS"
        else:
            fault = (
                "`source` must be a full path or URL that lies, with every file in it and with "
                "no `..` or link that leads out, under a prefix in RIGID_SOURCE_URLS"
            )
        return Forbidden("source_not_allowed", f"{fault} on the server.")


def _objects(s3: S3Client, location: str) -> Iterator[SourceFile]:
    bucket = location.removeprefix(_S3).partition("/")[0]

    def described(prefix: str, page_size: int = 1000) -> Iterator[SourceFile]:
        for entry in s3.objects(prefix, page_size):
            yield SourceFile(f"{_S3}{bucket}/{entry['Key']}", entry["Size"], entry["ETag"])

    is_folder = False
    for file in described(f"{location}/"):
        is_folder = True
        # A key may hold `..`, which begins with a dot, and so is passed over here too.
        below = file.url.removeprefix(f"{location}/").split("/")
        if all(below) and not any(map(_is_hidden, below)) and file.url.lower().endswith(_SUFFIXES):
            yield file
    if not is_folder:
        yield from (file for file in islice(described(location, 1), 1) if file.url == location)


def _is_under(location: str, prefixes: Sequence[str]) -> bool:
    """By whole names, so that /data/sales does not let in /data/sales-private."""
    return any(PurePosixPath(location).is_relative_to(prefix) for prefix in prefixes)


def _is_hidden(name: str) -> bool:
    """As Spark's `_SUCCESS` and `_temporary` are. A folder such as `_year=2024` is not."""
    return name.startswith(".") or (name.startswith("_") and "=" not in name)


def _unreadable(error: OSError) -> InvalidInput:
    return InvalidInput(
        "source_unreadable", f"The server cannot read {error.filename}: {error.strerror}."
    )

"""Saving a result: a file appears only once it is whole, in the format that its name says."""

import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Literal

FilePath = str | os.PathLike[str]


@contextmanager
def saving(destination: FilePath) -> Iterator[IO[bytes]]:
    """Gives a seekable file that becomes `destination` only if the block ends well."""
    path = Path(destination).expanduser()
    if path.exists() and not path.is_file():  # A pipe or a device is written to, not replaced.
        with path.open("wb") as device, tempfile.TemporaryFile() as whole:
            yield whole
            whole.seek(0)
            shutil.copyfileobj(whole, device)
        return
    target = path.resolve()
    partial = target.with_name(f".rigid-{secrets.token_hex(6)}.part")
    try:
        file = partial.open("x+b")
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    try:
        with file:
            if target.exists():
                shutil.copymode(target, partial)
            yield file
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def output_format(destination: FilePath) -> Literal["csv", "parquet"]:
    return "parquet" if Path(destination).suffix.lower() in (".parquet", ".pq") else "csv"

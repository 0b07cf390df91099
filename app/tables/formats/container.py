"""What kind of file this is, judged by its bytes, and the compression around it."""

import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Literal, NamedTuple, cast

from app.errors import InvalidInput, UnsupportedMedia
from app.tables.grid import damaged
from app.tables.limits import Limits
from app.tables.schemas import FileFormat
from rigid_engine.names import listed

_CHUNK_BYTES = 1 << 20
_ZIP = b"PK\x03\x04"
_WORKBOOK_PARTS: dict[str, FileFormat] = {
    "xl/workbook.xml": "xlsx",
    "xl/workbook.bin": "xlsb",
    "content.xml": "ods",
}
_STATISTICAL: dict[FileFormat, re.Pattern[bytes]] = {
    "sav": re.compile(rb"\$FL[23]@\(#\)"),
    # Before Stata 13: the release, the byte order and the file's type, with no signature.
    "dta": re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01"),
    "xpt": re.compile(rb"HEADER RECORD\*{7}LIB(RARY|V8)"),
    "sas7bdat": re.compile(rb"\0{12}\xc2\xea\x81\x60\xb3\x14\x11\xcf"),
}
_OTHER_KINDS = {
    bytes(12) + b"\xc2\xea\x81\x63": "a SAS catalogue, which holds no table",
    b"**COMPRESSED**": "a SAS file from PROC CPORT",
    b"%PDF-": "a PDF document",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
    b"SQLite format 3": "an SQLite database",
    b"ARROW1": "an Arrow file",
    b"\x89HDF": "an HDF5 file",
    b"\x93NUMPY": "a NumPy array",
    b"BZh91AY": "a bzip2 archive",
    b"\xfd7zXZ": "an xz archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!\x1a": "a RAR archive",
}
# What the standard library raises for a bad archive; RuntimeError is for an encrypted one.
_ARCHIVE_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    OSError,
    ValueError,
    RuntimeError,
)


class Content(NamedTuple):
    file: IO[bytes]
    format: FileFormat | None  # None for text of any kind
    compression: Literal["gzip", "zip"] | None


@contextmanager
def open_content(path: Path, limits: Limits) -> Iterator[Content]:
    """The file, unpacked as it is read. Archives are checked first, without being kept."""
    with ExitStack() as stack:
        file: IO[bytes] = stack.enter_context(path.open("rb"))
        limits.enforce("max_table_bytes", path.stat().st_size)
        compression: Literal["gzip", "zip"] | None = None
        try:
            if _head(file).startswith(b"\x1f\x8b"):
                compression = "gzip"
                file = cast(IO[bytes], stack.enter_context(gzip.GzipFile(fileobj=file)))
                _check_size(file, limits)
            elif _head(file).startswith(_ZIP):
                archive = stack.enter_context(zipfile.ZipFile(file))
                if not _WORKBOOK_PARTS.keys() & archive.namelist():
                    compression = "zip"
                    file = stack.enter_context(archive.open(_only_member(archive)))
                    _check_size(file, limits)
            format = _format(file, limits)
        except _ARCHIVE_ERRORS:
            raise damaged("an archive or a workbook") from None
        file.seek(0)
        yield Content(file, format, compression)


def unsupported(kind: str) -> UnsupportedMedia:
    return UnsupportedMedia(
        "unsupported_format",
        f"The file is {kind}. Send delimited text such as CSV, or xlsx, xls, ods, Parquet, JSON, "
        "JSON Lines, or a file of SPSS, Stata or SAS, as it is or in gzip or zip.",
    )


def _head(file: IO[bytes]) -> bytes:
    file.seek(0)
    head = file.read(512)
    file.seek(0)
    return head


def _check_size(file: IO[bytes], limits: Limits, size: int = 0) -> int:
    while chunk := file.read(_CHUNK_BYTES):
        size += len(chunk)
        limits.enforce("max_table_bytes", size)
    return size


def _only_member(archive: zipfile.ZipFile) -> str:
    names = [
        name
        for name in archive.namelist()
        if not name.endswith("/") and not PurePosixPath(name).name.startswith(".")
    ]
    if len(names) != 1:
        raise InvalidInput(
            "several_files",
            f"The archive holds {listed(names) or 'no file'}. Send one table on its own.",
        )
    return names[0]


def _format(file: IO[bytes], limits: Limits) -> FileFormat | None:
    head = _head(file)
    if head.startswith(b"PAR1") and not head[4:5].decode("latin-1").isprintable():
        return "parquet"
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        return "xls"
    if head.startswith(_ZIP):
        return _workbook_format(file, limits)
    for format, pattern in _STATISTICAL.items():
        if pattern.match(head):
            return format
    if head[257:262] == b"ustar":
        raise unsupported("a tar archive")
    for signature, kind in _OTHER_KINDS.items():
        if head.startswith(signature):
            raise unsupported(kind)
    return None


def _workbook_format(file: IO[bytes], limits: Limits) -> FileFormat:
    with zipfile.ZipFile(file) as archive:
        members = archive.infolist()
        limits.enforce("max_table_bytes", sum(member.file_size for member in members))
        size = 0
        for member in members:  # A part that understates its size fails its checksum here.
            with archive.open(member) as part:
                size = _check_size(part, limits, size)
        for name, format in _WORKBOOK_PARTS.items():
            if name in archive.namelist():
                return format
    raise unsupported("an archive inside an archive")

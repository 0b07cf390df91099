"""A file of results as a reply, with its warnings in a header."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import IO

from fastapi.responses import StreamingResponse

from app.predictions.schemas import OutputFormat
from rigid_engine.encoding.notices import Notice

WARNINGS_HEADER = "Rigid-Warnings"
MEDIA_TYPES: dict[OutputFormat, str] = {
    "csv": "text/csv",
    "parquet": "application/vnd.apache.parquet",
}
# For OpenAPI.
TABLE_CONTENT = {
    media_type: {"schema": {"type": "string", "format": "binary"}}
    for media_type in MEDIA_TYPES.values()
}

# nginx, by default, gives all of a reply's headers 4 KiB.
_LONGEST_HEADER = 3500
_CHUNK_BYTES = 2**18  # The event loop sends this in a fraction of a millisecond.


def download(
    file: IO[bytes], name: str, output: OutputFormat, headers: Mapping[str, str] | None = None
) -> StreamingResponse:
    """A table, as an attachment."""
    attachment = {"Content-Disposition": f'attachment; filename="{name}.{output}"'}
    return send_file(file, MEDIA_TYPES[output], {**attachment, **(headers or {})})


def send_file(
    file: IO[bytes], media_type: str, headers: Mapping[str, str] | None = None
) -> StreamingResponse:
    """Send an open file and close it. It may already have been unlinked."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    headers = {"Content-Length": str(size), **(headers or {})}
    return StreamingResponse(_chunks(file), media_type=media_type, headers=headers)


def warnings_header(warnings: Sequence[Notice]) -> str:
    """The warnings as ASCII JSON. To fit, column lists and then messages are cut, never codes."""
    for most_columns, most_characters in ((None, None), (5, None), (0, 400), (0, 100), (0, 0)):
        header = json.dumps(
            [
                {
                    "code": warning.code,
                    "message": _cut(warning.message, most_characters),
                    "columns": warning.columns[:most_columns],
                    "severity": warning.severity,
                }
                for warning in warnings
            ],
            separators=(",", ":"),
        )
        if len(header) <= _LONGEST_HEADER:
            break
    return header


def _cut(text: str, most: int | None) -> str:
    return text if most is None or len(text) <= most else f"{text[:most]}..."


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        while chunk := file.read(_CHUNK_BYTES):
            yield chunk

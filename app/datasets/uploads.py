"""A request's file, streamed to a scratch folder. Every route that takes a file uses this."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header
from starlette.requests import Request

from app.context import Context
from app.errors import BadRequest, InvalidInput, TooLarge
from app.http.bodies import declared_size, scratch_folder, spool
from app.http.lanes import LaneName

# What a form may hold besides its file: boundaries, headers and other fields.
_FORM_BYTES = 1 << 18
_SMALL_BYTES = 1 << 20  # Read in some tens of milliseconds.

_BINARY = {"type": "string", "format": "binary"}
_FORM = {"type": "object", "properties": {"file": _BINARY}, "required": ["file"]}
# For `openapi_extra`, since the routes read their bodies themselves.
FILE_CONTENT: dict[str, Any] = {
    "multipart/form-data": {"schema": _FORM},
    "text/csv": {"schema": {"type": "string"}, "example": "length,mass\n39.1,3750\n,3800\n"},
    "application/octet-stream": {"schema": _BINARY},
}


@dataclass
class Upload:
    """`path` is alone in its folder, which may be used for working files."""

    path: Path
    filename: str | None = None
    fields: dict[str, str] = field(default_factory=dict)


@asynccontextmanager
async def receive_upload(
    request: Request,
    context: Context,
    *,
    max_bytes: int | None = None,
    setting: str = "RIGID_MAX_UPLOAD_BYTES",
) -> AsyncIterator[Upload]:
    """The multipart field `file`, or else the raw body. It is removed on exit.

    A file that is no table has `max_bytes` of its own, which `setting` sets.
    """
    limit = max_bytes or context.settings.max_upload_bytes
    kind, parameters = parse_options_header(request.headers.get("content-type"))
    is_form = kind.lower() == b"multipart/form-data"

    def check_size(size: int) -> None:
        if size > limit:
            raise TooLarge(
                "limit_exceeded",
                f"The file has more than {limit:,} bytes. Make it smaller, or raise {setting} on "
                "the server.",
            )

    async def chunks() -> AsyncIterator[bytes]:
        size = -_FORM_BYTES if is_form else 0
        check_size(size + declared_size(request))
        async for chunk in request.stream():
            check_size(size := size + len(chunk))
            yield chunk

    async with scratch_folder(context) as folder:
        upload = Upload(folder / "upload")
        with upload.path.open("wb") as file:
            form = _Form(parameters.get(b"boundary"), upload, file, check_size) if is_form else None
            await spool(chunks(), form.write if form else file.write)
            if form:
                form.finish()
        yield upload


def lane_for(size_bytes: int) -> LaneName:
    """Where work on a file to be stored waits its turn: never in front of predictions."""
    return "small_uploads" if size_bytes <= _SMALL_BYTES else "uploads"


class _Form:
    """Writes the part named `file` straight to disk, where Starlette would spool and copy it."""

    def __init__(
        self,
        boundary: bytes | None,
        upload: Upload,
        file: IO[bytes],
        check_size: Callable[[int], None],
    ) -> None:
        self._upload, self._file, self._check_size = upload, file, check_size
        self._header = self._value = self._disposition = b""
        self._name = ""
        self._has_file = self._has_ended = False
        self._n_other_bytes = 0
        if not boundary or len(boundary) > 200:
            raise _malformed("its Content-Type gives no usable boundary")
        self._parser = MultipartParser(
            boundary,
            {
                "on_header_field": self._on_header_name,
                "on_header_value": self._on_value,
                "on_header_end": self._on_header_end,
                "on_headers_finished": self._on_headers_finished,
                "on_part_data": self._on_data,
                "on_part_end": self._on_part_end,
                "on_end": self._on_end,
            },
        )

    def write(self, chunk: bytes) -> None:
        try:
            self._parser.write(chunk)
        except FormParserError:
            raise _malformed("it does not follow its boundary") from None

    def finish(self) -> None:
        if not self._has_ended:
            raise _malformed("it ends before its closing boundary")
        if not self._has_file:
            raise InvalidInput(
                "no_file", "The form has no field `file`. Send one, as in `curl -F file=@data.csv`."
            )

    def _other(self, data: bytes) -> bytes:
        self._n_other_bytes += len(data)
        if self._n_other_bytes > _FORM_BYTES:
            raise _malformed("its fields other than `file` are too long")
        return data

    def _on_header_name(self, data: bytes, start: int, end: int) -> None:
        self._header += self._other(data[start:end])

    def _on_value(self, data: bytes, start: int, end: int) -> None:
        self._value += self._other(data[start:end])

    def _on_header_end(self) -> None:
        if self._header.lower() == b"content-disposition":
            self._disposition = self._value
        self._header = self._value = b""

    def _on_headers_finished(self) -> None:
        _, parameters = parse_options_header(self._disposition)
        self._disposition = b""
        self._name = parameters.get(b"name", b"").decode(errors="replace")
        if self._name == "file":
            if self._has_file:
                raise InvalidInput("several_files", "The form has two files. Send one at a time.")
            self._has_file = True
            filename = parameters.get(b"filename", b"").decode(errors="replace")
            self._upload.filename = filename.replace("\\", "/").rpartition("/")[2] or None

    def _on_data(self, data: bytes, start: int, end: int) -> None:
        if self._name == "file":
            self._check_size(self._file.tell() + end - start)
            self._file.write(memoryview(data)[start:end])
        else:
            self._on_value(data, start, end)

    def _on_part_end(self) -> None:
        if self._name != "file":
            self._upload.fields[self._name] = self._value.decode(errors="replace")
        self._value = b""

    def _on_end(self) -> None:
        self._has_ended = True


def _malformed(cause: str) -> BadRequest:
    return BadRequest(
        "invalid_form",
        f"The multipart body cannot be read: {cause}. Send the table as the field `file`, or as "
        "the whole body with another Content-Type.",
    )

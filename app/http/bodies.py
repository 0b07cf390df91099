"""Request bodies, read into memory or on to disk within a limit."""

from collections.abc import AsyncIterable, AsyncIterator, Callable
from contextlib import ExitStack, asynccontextmanager
from pathlib import Path

from anyio import CancelScope, to_thread
from starlette.requests import Request

from app.context import Context
from app.errors import TooLarge, UnsupportedMedia

_WRITE_BYTES = 2**19  # Enough to be worth handing to a thread.
# Not "utf-8" and the like, which some clients put there by mistake.
_OTHER_CODINGS = (b"br", b"zstd", b"compress", b"bzip2", b"xz", b"lz4", b"snappy")


async def bounded_chunks(request: Request, limit: int, setting: str) -> AsyncIterator[bytes]:
    """The body, refused as soon as it is known to pass `limit`, which `setting` sets."""
    size = 0
    if declared_size(request) > limit:
        raise _too_large(limit, setting)
    async for chunk in request.stream():
        size += len(chunk)
        if size > limit:
            raise _too_large(limit, setting)
        yield chunk


async def read_body(request: Request, limit: int, setting: str = "RIGID_MAX_JSON_BYTES") -> bytes:
    return b"".join([chunk async for chunk in bounded_chunks(request, limit, setting)])


def refuse_other_codings(request: Request) -> None:
    """For JSON. The `Envelope` has unpacked what it can, and a file's reader goes by content."""
    if raw_header(request, b"content-encoding").lower() in _OTHER_CODINGS:
        raise UnsupportedMedia(
            "unsupported_encoding",
            "This Content-Encoding is not supported. Send gzip, deflate or none.",
            {"Accept-Encoding": "gzip, deflate"},
        )


def declared_size(request: Request) -> int:
    """0 for a body that is sent in chunks or compressed."""
    declared = raw_header(request, b"content-length")
    return int(declared) if declared.isdigit() else 0


def raw_header(request: Request, wanted: bytes) -> bytes:
    """Empty if absent. It is on the path of a single row, where `request.headers` is slow."""
    headers: list[tuple[bytes, bytes]] = request.scope["headers"]
    for name, value in headers:
        if name == wanted:
            return value
    return b""


async def spool(chunks: AsyncIterable[bytes], write: Callable[[bytes], object]) -> None:
    """Pass a body to `write`, off the event loop, holding little of it at a time."""
    held: list[bytes] = []
    size = 0
    async for chunk in chunks:
        held.append(chunk)
        size += len(chunk)
        if size >= _WRITE_BYTES:
            await to_thread.run_sync(write, b"".join(held))
            held, size = [], 0
    await to_thread.run_sync(write, b"".join(held))


@asynccontextmanager
async def scratch_folder(context: Context) -> AsyncIterator[Path]:
    """A folder for a request's files. One that is open outlives it."""
    scratch = ExitStack()
    try:
        yield scratch.enter_context(context.scratch.folder())
    finally:
        with CancelScope(shield=True):  # Removing a large file would stall the event loop.
            await to_thread.run_sync(scratch.close)


def _too_large(limit: int, setting: str) -> TooLarge:
    return TooLarge(
        "body_too_large", f"The body is over {limit:,} bytes. Send less, or raise {setting}."
    )

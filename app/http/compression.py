"""Compressed request bodies, unpacked a piece at a time so that every limit sees the true size."""

import zlib

from anyio import to_thread
from starlette.types import Message, Receive

from app.errors import BadRequest

CODINGS = (b"gzip", b"x-gzip", b"deflate")

_GZIP_OR_ZLIB = 32 + zlib.MAX_WBITS
_FIRST_PIECE_BYTES = 2**15  # unpacked on the event loop, in less time than a thread would take
_PIECE_BYTES = 2**19
# Empty blocks unpack to nothing, so no limit on the result would ever stop them.
_MOST_OVERHEAD_BYTES = 2**20
_MEMBER_BYTES = 4096  # Starting a new stream costs as much as this many bytes of one.


class Inflater:
    """An ASGI `receive` that gives the unpacked body."""

    def __init__(self, receive: Receive, coding: bytes) -> None:
        self._receive, self._coding = receive, coding.decode()
        self._stream = zlib.decompressobj(_GZIP_OR_ZLIB)
        self._packed = b""
        self._more_to_receive, self._more_to_give = True, False
        self._n_packed = self._n_unpacked = 0

    async def __call__(self) -> Message:
        if not self._more_to_give:
            message = await self._receive()
            if message["type"] != "http.request":
                return message
            self._packed = message.get("body", b"")
            self._n_packed += len(self._packed)
            self._more_to_receive = message.get("more_body", False)
        if self._n_packed > _FIRST_PIECE_BYTES or self._n_unpacked >= _FIRST_PIECE_BYTES:
            piece = await to_thread.run_sync(self._unpack, _PIECE_BYTES)
        else:
            piece = self._unpack(_FIRST_PIECE_BYTES)
        more = self._more_to_give or self._more_to_receive
        if not more and self._n_packed and not self._stream.eof:
            raise self._damaged("it is cut short")
        if not self._more_to_give and self._n_packed > 2 * self._n_unpacked + _MOST_OVERHEAD_BYTES:
            raise self._damaged("it is mostly padding")
        return {"type": "http.request", "body": piece, "more_body": more}

    def _unpack(self, most: int) -> bytes:
        piece = bytearray()
        while len(piece) < most and (self._packed or self._more_to_give):
            if self._stream.eof:  # Files that were compressed one by one may be joined.
                self._stream = zlib.decompressobj(_GZIP_OR_ZLIB)
                self._n_packed += _MEMBER_BYTES
            try:
                piece += self._stream.decompress(self._packed, most - len(piece))
            except zlib.error:
                raise self._damaged("it is damaged, or not compressed") from None
            ended = self._stream.eof
            self._packed = self._stream.unused_data if ended else self._stream.unconsumed_tail
            self._more_to_give = bool(self._packed) or (len(piece) == most and not ended)
        self._n_unpacked += len(piece)
        return bytes(piece)

    def _damaged(self, cause: str) -> BadRequest:
        return BadRequest(
            "invalid_encoding",
            f"The body cannot be unpacked as its Content-Encoding, {self._coding}, says: {cause}.",
        )

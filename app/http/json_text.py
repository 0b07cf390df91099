"""JSON that users send, sized up before it is parsed, and long JSON replies, written in pieces."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np
import orjson
from pydantic import BaseModel
from pydantic_core import to_json

from app.errors import InvalidInput

_ITEMS_AT_A_TIME = 256
# Once parsed, an array or an object takes about as much memory as this many numbers.
_CONTAINER_WEIGHT = 3


def parse_json(body: bytes) -> Any:
    """Unlike the standard library, refuses NaN, lone surrogates and bottomless nesting."""
    try:
        return orjson.loads(body.removeprefix(b"\xef\xbb\xbf"))
    except orjson.JSONDecodeError as error:
        raise InvalidInput(
            "invalid_json",
            f"The body is not JSON: {error.msg}, at line {error.lineno}, column {error.colno}.",
        ) from None


class Census:
    """Counts what JSON text holds, a piece at a time. Parsing `{},` takes a hundred times its size.

    Attributes:
        objects: the objects begun so far.
        weight: about how many numbers would take the memory that parsing it will.
    """

    def __init__(self) -> None:
        self.objects = self.weight = 0
        self._in_string = False
        self._open_escape = b""

    def count(self, piece: bytes) -> None:
        piece = self._open_escape + piece
        if b"\\" in piece:
            piece = piece.replace(b"\\\\", b"").replace(b'\\"', b"")
            self._open_escape = b"\\" if piece.endswith(b"\\") else b""
        if not piece:
            return
        text = np.frombuffer(piece, np.uint8)
        outside = np.logical_xor.accumulate(text == ord('"')) == self._in_string
        self._in_string = not outside[-1]
        objects, arrays, commas = (int(np.count_nonzero((text == c) & outside)) for c in b"{[,")
        self.objects += objects
        self.weight += commas + _CONTAINER_WEIGHT * (objects + arrays)


def json_pieces(reply: dict[str, Any], long: str) -> Iterable[bytes]:
    """An object as JSON. Its member `long` is any iterable, and is never held whole."""
    rest = iter(reply[long])
    first = list(islice(rest, _ITEMS_AT_A_TIME))
    if len(first) < _ITEMS_AT_A_TIME:
        return (_dumps(reply | {long: first}),)
    return _pieces(reply | {long: first}, long, rest)


def _pieces(reply: dict[str, Any], long: str, rest: Iterator[Any]) -> Iterator[bytes]:
    opening = b"{"
    for key, value in reply.items():
        yield b'%s"%s":' % (opening, key.encode())
        opening = b","
        if key == long:
            yield _dumps(value)[:-1]
            while items := list(islice(rest, _ITEMS_AT_A_TIME)):
                yield b"," + _dumps(items)[1:-1]
            yield b"]"
        else:
            yield _dumps(value)
    yield b"}"


def _dumps(value: object) -> bytes:
    try:
        return orjson.dumps(value, default=BaseModel.model_dump)
    except orjson.JSONEncodeError:  # An id of more than 64 bits, on its way back.
        return to_json(value, inf_nan_mode="null")

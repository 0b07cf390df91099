"""Strict parsing of JSON that users send."""

from typing import Any

import orjson

from app.errors import InvalidInput


def parse_json(body: bytes) -> Any:
    """Unlike the standard library, refuses NaN, lone surrogates and bottomless nesting."""
    try:
        return orjson.loads(body.removeprefix(b"\xef\xbb\xbf"))
    except orjson.JSONDecodeError as error:
        raise InvalidInput(
            "invalid_json",
            f"The body is not JSON: {error.msg}, at line {error.lineno}, column {error.colno}.",
        ) from None

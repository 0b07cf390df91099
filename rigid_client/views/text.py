"""Numbers and users' text, as they are shown. Text from a table is shown, and never obeyed."""

import math
import re
from unicodedata import combining, east_asian_width

NOTHING = "-"

# Control characters, the marks that reorder or break a line, and bytes that were not text.
_UNSAFE = re.compile("[\0-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_ESCAPE_SEQUENCE = re.compile(r"(\x1b\[|\x9b)[0-?]*[ -/]*[@-~]")
_WIDEST_CELL = 48
_SMALLEST_P_VALUE = 0.001


def harmless(text: object) -> str:
    """The text on one line, without anything that a terminal would act on."""
    stripped = _ESCAPE_SEQUENCE.sub("", str(text))
    return _UNSAFE.sub(lambda found: " " if found[0].isspace() else "", stripped)


def shortened(text: str, most: int = _WIDEST_CELL) -> str:
    """Cut in the middle, since a term ends with its level."""
    half = most // 2
    return text if len(text) <= most else f"{text[:half]}...{text[3 - half :]}"


def width(text: str) -> int:
    """The cells that the text takes on a terminal."""
    return sum(0 if combining(c) else 2 if east_asian_width(c) in "WF" else 1 for c in text)


def figure(value: float | None, within: float | None = None) -> str:
    """Four significant digits, or enough to show a difference of `within` to two."""
    if value is None:
        return NOTHING
    digits = 4
    if value and within:
        digits = min(max(digits, math.ceil(math.log10(abs(value) / within)) + 2), 15)
    if value == 0 or not 1e-4 <= abs(value) < 1e12:
        return f"{value + 0:.{digits}g}"
    return f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"


def fixed(value: float | None) -> str:
    """A figure with no units, such as R²."""
    return NOTHING if value is None else f"{value:.3f}"


def p_value(value: float | None) -> str:
    return (
        f"<{_SMALLEST_P_VALUE}" if value is not None and value < _SMALLEST_P_VALUE else fixed(value)
    )


def percent(share: float | None) -> str:
    """Never rounds a little to 0%, or nearly all to 100%."""
    if share is None:
        return NOTHING
    if 0 < share < 0.001:
        return "<0.1%"
    if 0.999 < share < 1:
        return ">99.9%"
    decimals = 0 if 0.1 <= share <= 0.99 else 1
    return f"{100 * share:.{decimals}f}".removesuffix(".0") + "%"


def counted(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'s' * (n != 1)}"

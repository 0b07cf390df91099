"""Numbers as people write them: 1,234.5 and 1.234,5, −3, (3), $5, 12 % and 70 kg."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from rigid_engine.encoding.schemas import DecimalMark
from rigid_engine.names import FULL_WIDTH, tidy

_ASCII = FULL_WIDTH | dict.fromkeys(map(ord, "−–‒‑﹣"), ord("-")) | {ord("’"): ord("'")}
_CURRENCY = r"[A-Z]{0,2}[$€£¥₹₩₽₺₪฿¢￥]|USD|EUR|GBP|CHF|JPY|CAD|AUD|INR|CNY|SEK|Rs\.?|kr\.?|zł|Kč"
_IS_CURRENCY = re.compile(_CURRENCY)
_DECORATED = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>{_CURRENCY})? ?(?P<inner>[-+(]?)"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]{0,400}[0-9])?\.?(?:[eE][-+]?[0-9]{1,5})?)"
    r"(?P<close>[-)]?)"
    rf" ?(?P<after>{_CURRENCY}|[%‰]|°[CF]?|[^\W\d_]{{1,10}}(?:/[^\W\d_]{{1,4}})?)?"
)
_LIMIT = re.compile(r"\s*([<>≤≥＜＞])=?(.*)")
_INFINITE = re.compile(r"[-+]?(?:inf|infinity|∞)", re.IGNORECASE)


def _grammar(mark: str, group: str) -> re.Pattern[str]:
    whole = (
        rf"[0-9]*|[1-9][0-9]{{0,2}}(?P<g>[{group} '])[0-9]{{3}}(?:(?P=g)[0-9]{{3}})*"
        rf"|[1-9][0-9]?(?:[{group}][0-9]{{2}})+[{group}][0-9]{{3}}"  # lakhs and crores
    )
    return re.compile(rf"(?:{whole})(?:[{mark}][0-9]*)?(?:[eE][-+]?[0-9]+)?")


_GRAMMAR = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_TO_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


class Number(NamedTuple):
    value: float
    unit: str | None


class Limit(NamedTuple):
    """All that is known of a value beyond an instrument's range: `<0.5` has an upper limit."""

    value: float
    is_upper: bool

    def nearest(self, guess: float) -> float:
        """The guess, if it is possible. Half a detection limit is the usual stand-in otherwise."""
        if not self.is_upper:
            return max(guess, self.value)
        if guess < self.value:
            return guess
        return self.value / 2 if self.value > 0 else self.value


def parse_limit(text: str, decimal: DecimalMark) -> Limit | None:
    """The limit in a cell such as `<0.5` or `>= 100 mg`, or None."""
    if (match := _LIMIT.fullmatch(text)) is None:
        return None
    number = parse_number(match[2], decimal) or any_number(match[2])
    if number is None or math.isinf(number.value):
        return None
    return Limit(number.value, match[1] in "<≤＜")


def parse_number(text: str, decimal: DecimalMark) -> Number | None:
    """The number as written, so 12% is 12, or None. It may be infinite, but is never NaN."""
    if not text.isascii() or not text.isprintable() or " " in text:
        text = tidy(text).translate(_ASCII)
    bracketed = text.startswith("(") and text.endswith(")")
    match = _DECORATED.fullmatch(text[1:-1] if bracketed else text)
    if match is None:
        if text.endswith("-") and is_currency(unit := text[:-1].strip()):
            return Number(0.0, unit)  # Zero, in a spreadsheet's accounting format.
        return Number(float(text.replace("∞", "inf")), None) if _INFINITE.fullmatch(text) else None
    sign, before, inner, digits, close, after = match.groups()
    signs = sign + inner + close + "()" * bracketed
    if signs not in ("", "+", "-", "()") or (before and after):
        return None
    if not _GRAMMAR[decimal].fullmatch(digits):
        return None
    value = float(digits.translate(_TO_PLAIN[decimal]))
    return Number(value if signs in ("", "+") else -value, before or after)


def any_number(text: str) -> Number | None:
    """The number under whichever decimal mark reads it."""
    return parse_number(text, ".") or parse_number(text, ",")


def is_currency(unit: str) -> bool:
    return _IS_CURRENCY.fullmatch(unit) is not None


def is_sign(unit: str | None) -> bool:
    """Whether the unit leaves no doubt that the text is a number, as "kg" or "WD" would."""
    return unit is None or unit in "%‰" or is_currency(unit)


def guess_decimal(texts: Iterable[str]) -> DecimalMark | None:
    """The mark that most texts need; None if all read either way, as 12 and 1,234 do."""
    votes: Counter[DecimalMark] = Counter()
    for text in texts:
        if "." in text or "," in text:
            text = text.lstrip("<>≤≥= ")
            with_point, with_comma = parse_number(text, "."), parse_number(text, ",")
            if (with_point is None) != (with_comma is None):
                votes["." if with_point else ","] += 1
    if not votes:
        return None
    return "," if votes[","] > votes["."] else "."

"""What makes two column names, or two levels of a category, the same, and how to cite them."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

_INVISIBLE = dict.fromkeys(map(ord, "\0\ufeff\u200b\u200e\u200f\u2060"))
FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
# Where a spreadsheet may see a formula begin. A locale that splits at semicolons ignores quotes.
CELL_START, FORMULA_START = r"(^|[;\t\r\n])", r"""[\s"]*[-=+@－＝＋＠]"""
_DEFUSED = re.compile(rf"{CELL_START}'(?={FORMULA_START})")
_DECIMAL = re.compile(r"-?[0-9]+\.[0-9]+")
_SYNONYMS = {"true": "yes", "false": "no"}
_TRUTHS = dict.fromkeys(("yes", "y", "t", "1"), True) | dict.fromkeys(("no", "n", "f", "0"), False)


def tidy(text: str) -> str:
    """The text without invisible marks, outer spaces or runs of inner ones."""
    return " ".join(unicodedata.normalize("NFC", text.translate(_INVISIBLE)).split())


def name_key(text: str) -> str:
    """Equal for names that differ only in spacing, letter case, width or composition.

    The apostrophe that keeps a spreadsheet from running a cell of our own output is ignored too.
    """
    return tidy(_DEFUSED.sub(r"\1", text) if "'" in text else text).translate(FULL_WIDTH).casefold()


def level_key(value: object) -> str:
    """Equal for spellings of one level: as for names, and 1 = 1.0 = "1", true = "Yes".

    Single letters are left alone, since F is as often "female" as "false": see `truth`.
    """
    key = name_key(str(value))
    if _DECIMAL.fullmatch(key):
        return key.rstrip("0").removesuffix(".")
    return _SYNONYMS.get(key, key)


def truth(value: object) -> bool | None:
    """What a value means in a yes/no column, where Y, T and 1 are also "yes"; None if neither."""
    return _TRUTHS.get(level_key(value))


def closest(name: str, names: Iterable[str]) -> str | None:
    """The one of `names` that `name` is probably a misspelling of."""
    by_key = {name_key(other): other for other in names}
    matches = difflib.get_close_matches(name_key(name), by_key, n=1, cutoff=0.75)
    return by_key[matches[0]] if matches else None


def quoted(text: str) -> str:
    """A user's text, fit for a message: in quotes, on one line and cut short."""
    shown = tidy(text[:200]).encode(errors="replace").decode()
    return f"'{shown}'" if len(shown) <= 60 else f"'{shown[:57]}...'"


def listed(texts: Iterable[str], most: int = 5) -> str:
    """The first few of `texts`, quoted, and a count of the rest."""
    items = list(texts)
    shown = ", ".join(map(quoted, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def counted(n: int, noun: str) -> str:
    return f"1 {noun}" if n == 1 else f"{n:,} {noun}s"

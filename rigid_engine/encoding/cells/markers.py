"""The ways in which people write "missing"."""

from collections.abc import Iterable

from rigid_engine.encoding.schemas import ColumnFormat
from rigid_engine.names import name_key

# Missing in any column. They match by exact spelling among categories, where "Na" is sodium.
CERTAIN = frozenset(
    {"N/A", "n/a", "N/a", "NaN", "nan", "NAN", "NULL", "null", "Null", "<NA>", "NaT", "\\N", "?"}
    | {"#N/A", "#NA", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!"}
)
# Missing among categories too, but often enough a real level that the user is told.
LIKELY = frozenset({"NA", "na", "N.A.", "n.a.", "-", "--", "–", "—", ".", ".."})
# Missing among numbers and dates, but a level among categories.
WORDS = frozenset({"None", "none", "NONE", "nil", "missing", "Missing", "MISSING", "(null)"})

USUAL = CERTAIN | LIKELY | WORDS
_USUAL_KEYS = frozenset(map(name_key, USUAL)) | {"", "-nan", "---", "...", "…", "n.a", "#nv"}


def is_usual_marker(text: str) -> bool:
    """Whether the text would be a gap among numbers."""
    return name_key(text) in _USUAL_KEYS


class Gaps:
    """The texts that mean missing in one column: `text in gaps`."""

    def __init__(self, format: ColumnFormat) -> None:
        self._keys = _keys(format.missing_values) | {""}
        self._kept = _keys(format.keep_values)
        self._any_spelling = format.yes_no or format.type in ("numeric", "datetime")

    def __contains__(self, text: str) -> bool:
        key = name_key(text)
        if key in self._keys:
            return True
        if key in self._kept:
            return False
        if self._any_spelling:
            return key in _USUAL_KEYS
        return text.strip() in CERTAIN or text.strip() in LIKELY


def _keys(texts: Iterable[str]) -> set[str]:
    return set(map(name_key, texts))

"""From bytes to text: byte-order marks, UTF-16, code pages and line ends."""

import codecs
import io
import re
from collections.abc import Iterator, Set
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import IO

from app.errors import InvalidInput
from app.tables.formats.container import unsupported
from rigid_engine.encoding.notices import Notice
from rigid_engine.names import name_key, quoted

_CHUNK_BYTES = 1 << 20
_SAMPLE_BYTES = 1 << 15
_MARKS = {  # The UTF-32 marks begin like the UTF-16 ones, so they come first.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "cp949", "gb18030", "big5"]
_OTHER_LATIN = ["cp1250", "cp850", "mac_roman"]
_MOST_ALTERNATIVES = 3
_FEW_WORDS = 20
_MOST_BY_CHANCE = 100
_TELLING_SHARE = 0.3
_TWO_BYTE_WORD = re.compile(rb"[\x81-\xfe]{2}")
_HIGH_RUN = re.compile(rb"[\x80-\xff]+")
# No byte of these is ever the second half of a character.
_BETWEEN_WORDS = re.compile(rb"[\0-\x2f;]+")
_SIGN_IN_WORD = re.compile(r"[a-z][^\w\0-\x7f’´–—·\xa0][a-z]")
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19]")
_AS_CP1252 = "rigid-cp1252"


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_AS_CP1252, _as_cp1252)


@dataclass(frozen=True)
class Text:
    """A text file that can be read many times, with every line end as a line feed."""

    file: IO[bytes]
    encoding: str
    errors: str = "strict"
    notices: list[Notice] = field(default_factory=list)

    @contextmanager
    def open(self) -> Iterator[IO[str]]:
        self.file.seek(0)
        encoding = "utf-8-sig" if self.encoding == "utf-8" else self.encoding
        stream = io.TextIOWrapper(self.file, encoding, self.errors)
        try:
            yield stream
        except UnicodeError:
            raise InvalidInput(
                "wrong_encoding",
                f"The file is not valid {self.encoding} text. Set `encoding` to the one it was "
                "saved in, or save it again as UTF-8.",
            ) from None
        finally:
            stream.detach()


def decode(file: IO[bytes], encoding: str | None, known: Set[str] = frozenset()) -> Text:
    """`known` has words that the file is likely to hold, as their `name_key`s."""
    head = file.read(4096)
    encoding = encoding or _wide_encoding(head)
    if encoding is None:
        _refuse_binary(head.decode("latin-1"))
        return _decode_narrow(file, known)
    text = Text(file, encoding)
    with text.open() as stream:
        _refuse_binary(stream.read(1024))
    return text


def _refuse_binary(head: str) -> None:
    if len(_CONTROL.findall(head)) > max(len(head) / 100, 1) or head.count("\0") > len(head) / 2:
        raise unsupported("binary data of an unknown kind")


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_narrow(file: IO[bytes], known: Set[str]) -> Text:
    n_good, words = _first_bad_utf8(file)
    if not words:
        return Text(file, "utf-8")
    bad = [word for word in words if not _decodes(word, "utf-8")] or words
    # A Chinese letter in a code page may happen to be valid UTF-8.
    may_be_chance = n_good < _MOST_BY_CHANCE and all(map(_TWO_BYTE_WORD.fullmatch, words))
    if n_good + len(words) - len(bad) >= len(bad) and not may_be_chance:
        message = (
            "The file is UTF-8 except for some bytes, which were read as cp1252, as in "
            f"{quoted(bad[0].decode('utf-8', _AS_CP1252))}. If that is wrong, correct the file."
        )
        return Text(file, "utf-8", _AS_CP1252, [Notice(code="mixed_encoding", message=message)])
    encoding, *others = _code_pages(words, known)

    def example(page: str) -> str:
        return quoted(bad[0].decode(page, "replace"))

    message = f"The file is not UTF-8. It was read as {encoding}, which gives {example(encoding)}."
    if others:
        readings = (f"{page} ({example(page)})" for page in others[:_MOST_ALTERNATIVES])
        message += f" It could also be {', '.join(readings)}."
    message += " If that is wrong, set `encoding`."
    return Text(file, encoding, _AS_CP1252, [Notice(code="guessed_encoding", message=message)])


def _first_bad_utf8(file: IO[bytes]) -> tuple[int, list[bytes]]:
    """How much UTF-8 beyond ASCII precedes the first bad line, and the words from there on."""
    file.seek(0)
    decoder = codecs.getincrementaldecoder("utf-8")()
    n_good, chunk = 0, b"?"
    while chunk:
        chunk = file.read(_CHUNK_BYTES)
        try:
            n_good += len(chunk) - len(decoder.decode(chunk, final=not chunk))
        except UnicodeDecodeError as error:
            chunk = error.object + file.read(_SAMPLE_BYTES)
            start = max(chunk.rfind(end, 0, error.start) for end in (b"\n", b"\r")) + 1
            n_good += start - len(chunk[:start].decode())
            words = _BETWEEN_WORDS.split(chunk[start : error.start + _SAMPLE_BYTES])
            words = [word for word in words if not word.isascii()]
            return n_good, words[:-1] if len(words) > 100 else words  # The last may be cut.
    return n_good, []


def _code_pages(words: list[bytes], known: Set[str]) -> list[str]:
    """The code pages that could have written these words, the likeliest first."""
    sample = b"\n".join(words)
    pages = _detected(sample, words)
    if not known:
        return pages
    pages += [page for page in ("cp1252", *_OTHER_LATIN, *_OTHER_SCRIPTS) if page not in pages]

    def n_known(page: str) -> int:
        return len(known & set(name_key(sample.decode(page, "replace")).split()))

    return [max(pages, key=n_known)]


def _detected(sample: bytes, words: list[bytes]) -> list[str]:
    """Western European unless the bytes speak against it: detectors go astray on short text."""
    runs = [len(run) for run in _HIGH_RUN.findall(sample)]
    in_long_runs = sum(length for length in runs if length > 2)
    # A Western word has some plain letter, but two bytes make a whole Chinese one.
    in_pairs = sum(2 for word in words if _TWO_BYTE_WORD.fullmatch(word))
    if in_long_runs + in_pairs > sum(runs) / 2:
        candidates = _OTHER_SCRIPTS
    elif not _decodes(sample, "cp1252") or _SIGN_IN_WORD.search(sample.decode("cp1252")):
        candidates = _OTHER_LATIN + _OTHER_SCRIPTS
    else:
        readings = ((page, sample.decode(page, "replace")) for page in _OTHER_SCRIPTS)
        return ["cp1252", *(page for page, text in readings if _share_of_common(text) == 1)]
    from charset_normalizer import from_bytes  # Slow to load, and seldom needed.

    matches = list(from_bytes(sample, cp_isolation=candidates))
    if len(set(words)) <= _FEW_WORDS:  # Too few for the detector's own ranking to mean much.
        matches.sort(key=lambda match: -_share_of_common(str(match)))
    return [codecs.lookup(match.encoding).name for match in matches] or ["cp1252"]


def _share_of_common(text: str) -> float:
    """The share of its letters that are common ones of Chinese, Japanese or Korean, if many are."""
    from charset_normalizer.constant import COMMON_CJK_CHARACTERS

    letters = [letter for letter in text if not letter.isascii()]
    share = sum(letter in COMMON_CJK_CHARACTERS for letter in letters) / max(len(letters), 1)
    return share if share > _TELLING_SHARE else 0


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True

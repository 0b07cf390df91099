"""Numbers, times and messages as the pages show them."""

import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime

from markupsafe import Markup, escape

from rigid_client.views import text as shared
from rigid_engine.encoding.notices import Notice

_NOTHING = "–"
_SIGNIFICANT_DIGITS = 4
_MOST_DIGITS = 15
_AGES = ((86_400, "day"), (3600, "hour"), (60, "minute"))
_LONG_FRACTION = re.compile(r"-?\d{1,7}\.\d{7,}")
_OPTION = re.compile(r"`([^`]{1,80})`")


def number(value: float | None, resolution: float | None = None) -> str:
    """Four significant digits or, given `resolution`, the decimals that show it to three."""
    if value is None:
        return _NOTHING
    if resolution:
        decimals = 2 - _exponent(resolution)
        value = round(value, max(decimals, 0))
    else:
        decimals = _SIGNIFICANT_DIGITS - 1 - _exponent(value)
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e12:
        mantissa, power = f"{value:.{min(decimals + _exponent(value), _MOST_DIGITS)}e}".split("e")
        text = f"{_without_trailing_zeros(mantissa)}e{int(power)}"
    else:
        grouping = "," if max(abs(value), resolution or 0) >= 10_000 else ""  # not a year
        text = f"{value:{grouping}.{min(max(decimals, 0), _MOST_DIGITS)}f}"
        text = text if resolution else _without_trailing_zeros(text)
    return text.replace("-", "−")


def signed(value: float, resolution: float | None = None) -> str:
    text = number(value, resolution)
    return f"+{text}" if value > 0 and text != "0" else text


def exact(value: float | str) -> str:
    """A cell as it was read, with nothing rounded away."""
    return value if isinstance(value, str) else repr(value).removesuffix(".0")


def brief(cell: str) -> str:
    """A cell of a result file, with a long fraction cut to what a glance needs."""
    return f"{float(cell):.7g}" if _LONG_FRACTION.fullmatch(cell) else cell


def moment(iso: str, time_only: bool = False) -> str:
    """A table's date and time, without the half that its file did not have."""
    day, _, time = iso.partition("T")
    if time_only:
        return time or iso
    return day if time in ("", "00:00:00") else f"{day} {time}"


def count(n: int) -> str:
    return f"{n:,}"


def percent(share: float | None) -> str:
    return _NOTHING if share is None else shared.percent(share)


def age(then: datetime) -> str:
    seconds = (datetime.now(UTC) - then).total_seconds()
    if seconds > 14 * 86_400:
        return f"{then.day} {then:%b %Y}"
    for length, unit in _AGES:
        if n := int(max(seconds, 0) // length):
            return f"{n} {unit}{'s' * (n > 1)} ago"
    return "just now"


def duration(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:.1f} s"
    hours, minutes = divmod(int(seconds // 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min {int(seconds % 60)} s"


def prose(message: str) -> Markup:
    """A service's message, escaped, with the options that it names in backticks set as code."""
    return Markup(_OPTION.sub(r"<code>\1</code>", str(escape(message))))


def by_severity(notices: Sequence[Notice]) -> list[list[Notice]]:
    """The warnings of high, of medium and of low severity."""
    return [[n for n in notices if n.severity == rank] for rank in ("high", "medium", "low")]


def _exponent(value: float) -> int:
    return math.floor(math.log10(abs(value))) if value else 0


def _without_trailing_zeros(digits: str) -> str:
    return digits.rstrip("0").removesuffix(".") if "." in digits else digits

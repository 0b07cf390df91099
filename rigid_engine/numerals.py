"""Numbers as messages give them."""

from datetime import UTC, datetime, timedelta

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DAY = 86_400


def shown(number: float, is_datetime: bool = False) -> str:
    """To six digits, or as the date or time of day that these seconds since 1970 stand for."""
    if is_datetime:
        try:
            moment = _EPOCH + timedelta(seconds=number)
        except OverflowError:
            return shown(number)
        return f"{moment:%H:%M}" if 0 < number < _DAY else moment.date().isoformat()
    return f"{number:,.0f}" if 1e5 <= abs(number) < 1e15 else f"{number:,.6g}"

"""Dates and times in their common spellings."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta, timezone

from rigid_engine.names import name_key

EPOCH = date(1970, 1, 1)
# The day and month of 31/01/2024 or 1/31/24, in either order. Polars runs this pattern too.
DAY_AND_MONTH = r"^\s*([0-9]{1,2}[-/.][0-9]{1,2})[-/.][0-9]{2}"

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    spelling: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for spelling in (name, name[:3])
} | {"sept": 9}

_YEAR = r"(?P<year>\d{4}|\d\d)"
_NAME = r"(?P<month>[a-z]{3,9})\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_CLOCK = (
    r"(?P<hour>\d\d?)(?:[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,](?P<part>\d{1,9}))?)?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<zone>z|utc|gmt)? ?(?P<offset>[-+]\d\d(?::?[0-5]\d)?)?"
    r"(?: utc)?"
)
_DATES = [
    re.compile(
        rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{{0,6}},? )?{day}(?:(?:t|,? | at ){_CLOCK})?",
        re.ASCII,
    )
    for day in (
        r"(?P<year>\d{4})(?P<by>[-/.])(?P<month>\d\d?)(?P=by)(?P<day>\d\d?)",
        rf"(?P<first>\d\d?)(?P<by>[-/])(?P<other>\d\d?)(?P=by){_YEAR}",
        r"(?P<first>\d\d?)\. ?(?P<other>\d\d?)\. ?(?P<year>\d{4})",
        r"(?P<first>\d\d)\.(?P<other>\d\d)\.(?P<year>\d\d)",  # 1.2.10 is a version
        rf"{_DAY}[-/ ]?{_NAME}(?:[-/ ]|, )?{_YEAR}",
        rf"{_NAME}[-/ ]{_DAY}(?:[-/ ]|, ?){_YEAR}",
        rf"(?P<year>\d{{4}})[-/ ]{_NAME}(?:[-/ ]{_DAY})?",
        rf"{_NAME}[-/ ](?P<year>\d{{4}})",
        r"(?P<year>(?:19|20)\d\d)[-/](?P<month>\d\d)",
        r"(?P<month>\d\d?)[-/](?P<year>(?:19|20)\d\d)",
        r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<year>\d{4})[年년] ?(?P<month>\d\d?)[月월] ?(?P<day>\d\d?)[日일]",
    )
]
# A spreadsheet's count of days, for the years 1954 to 2091.
SERIAL = re.compile(r"[2-6][0-9]{4}(\.[0-9]+)?")
_SERIAL_START = datetime(1899, 12, 30)
_TIME = re.compile(rf"(?:1970-01-01[t ])?{_CLOCK}", re.ASCII)


def parse_date(text: str, day_first: bool | None) -> datetime | None:
    """The moment, with its zone if it names one. With no `day_first`, 01/02/2024 is None."""
    key = name_key(text)
    if SERIAL.fullmatch(key):
        return _SERIAL_START + timedelta(seconds=round(float(key) * 86400))
    for pattern in _DATES:
        if match := pattern.fullmatch(key):
            parts = match.groupdict()
            try:
                return _moment(_day(parts, day_first), parts)
            except (ValueError, OverflowError):
                continue
    return None


def parse_time(text: str) -> datetime | None:
    """A time of day, placed on 1 January 1970."""
    match = _TIME.fullmatch(name_key(text))
    if match is None or not (":" in text or match["second"] or match["half"]):
        return None
    try:
        return _moment(EPOCH, match.groupdict())
    except ValueError:
        return None


def in_utc(moment: datetime) -> datetime:
    """The moment with no zone: converted to UTC if it had one."""
    return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment


def guess_day_first(days_and_months: Iterable[str]) -> bool | None:
    """The order that most of the `DAY_AND_MONTH` parts need; None if all read either way."""
    lead = 0
    for part in days_and_months:
        first, other = map(int, re.split(r"[-/.]", part))
        lead += (first > 12) - (other > 12)
    return lead > 0 if lead else None


def _day(parts: dict[str, str], day_first: bool | None) -> date:
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 2000 if year < 69 else 1900
    if "first" not in parts:
        month = parts["month"]
        number = int(month) if month.isdigit() else _MONTHS.get(month, 0)
        return date(year, number, int(parts.get("day") or 1))
    first, other = int(parts["first"]), int(parts["other"])
    if day_first is None:
        if first != other and max(first, other) <= 12:
            raise ValueError("the day cannot be told from the month")
        day_first = first > 12
    return date(year, other, first) if day_first else date(year, first, other)


def _moment(day: date, parts: dict[str, str]) -> datetime:
    hour = int(parts["hour"] or 0)
    if parts["half"]:
        if hour > 12:
            raise ValueError("no such hour")
        hour = hour % 12 + 12 * (parts["half"] == "p")
    microsecond = int((parts["part"] or "").ljust(6, "0")[:6])
    end_of_day = hour == 24
    clock = time(
        0 if end_of_day else hour, int(parts["minute"] or 0), int(parts["second"] or 0), microsecond
    )
    moment = datetime.combine(day, clock, _zone(parts)) + timedelta(days=end_of_day)
    return moment.astimezone(UTC) if moment.tzinfo else moment


def _zone(parts: dict[str, str]) -> timezone | None:
    if offset := parts["offset"]:
        shift = timedelta(hours=int(offset[1:3]), minutes=int(offset[3:].lstrip(":") or 0))
        return timezone(-shift if offset[0] == "-" else shift)
    return UTC if parts["zone"] else None

"""The geometry of the charts, which `templates/parts/charts.html` draws as SVG.

Positions are percentages of the plot, from its left and from its bottom. A chart therefore fills
any width while its text keeps its size.
"""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Self

from app.console.formats import number

Point = tuple[float, float]

_TICKS = 5
_STEP_TICKS = 7
_DATE_STEPS = 2  # Dates are wide, and three fit a phone.
_DAY = 86_400
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Axis:
    title: str
    low: float
    high: float
    ticks: dict[float, str]

    @classmethod
    def linear(
        cls, title: str, values: Iterable[float], *, whole: bool = False, tight: bool = False
    ) -> Self:
        """Covers `values`. It ends on round ticks or, if `tight`, just past the extremes."""
        values = list(values)
        low, high = min(values), max(values)
        if high - low <= 1e-12 * abs(high):
            margin = abs(high) / 100 or 1
            low, high = low - margin, high + margin
        step = max(_round_step((high - low) / _TICKS), whole)
        marks = [k * step for k in range(math.floor(low / step), math.ceil(high / step) + 1)]
        margin = (high - low) / 25
        low, high = (low - margin, high + margin) if tight else (marks[0], marks[-1])
        top = max(-low, high)
        return cls(title, low, high, {m: _tick(m, step, top) for m in marks if low <= m <= high})

    @classmethod
    def powers(cls, title: str, exponents: Sequence[float]) -> Self:
        """A logarithmic axis, on which values are placed by their exponents."""
        low, high = math.floor(min(exponents)), math.floor(max(exponents)) + 1
        marks = range(high, low - 1, -math.ceil((high - low) / _TICKS))
        return cls(title, low, high, {mark: number(10.0**mark) for mark in marks})

    @classmethod
    def steps(cls, title: str, values: Sequence[float]) -> Self:
        """Evenly spaced values, placed by index: it suits a geometric grid that starts at 0."""
        marks = range(0, len(values), math.ceil(len(values) / _STEP_TICKS))
        return cls(title, 0, len(values) - 1, {i: number(float(f"{values[i]:.2g}")) for i in marks})

    @classmethod
    def dates(cls, title: str, seconds: Sequence[float]) -> Self:
        """Seconds since 1970, marked at a few even steps as finely as their span needs."""
        low, span = min(seconds), max(seconds) - min(seconds) or _DAY
        form = "%Y-%m" if span > 365 * _DAY else "%Y-%m-%d" if span > 3 * _DAY else "%H:%M"
        marks = [low + span * step / _DATE_STEPS for step in range(_DATE_STEPS + 1)]
        ticks = {mark: f"{_EPOCH + timedelta(seconds=mark):{form}}" for mark in marks}
        return cls(title, low, low + span, ticks)

    def at(self, value: float) -> float:
        return round(100 * (value - self.low) / (self.high - self.low), 2)


@dataclass(frozen=True)
class Line:
    """`style` is a class of charts.css. A line with a `label` is in the legend."""

    points: Sequence[Point]
    style: str = "series-0"
    label: str = ""


@dataclass(frozen=True)
class Plot:
    """`description` stands for the picture in a screen reader. `rule` marks and names one x."""

    description: str
    x: Axis
    y: Axis
    lines: Sequence[Line] = ()
    dots: Sequence[Point] = field(default=(), repr=False)
    rule: tuple[float, str] | None = None

    def path(self, line: Line) -> str:
        return " ".join(f"{self.x.at(x)},{100 - self.y.at(y):.2f}" for x, y in line.points)


def gap_path(rows: Sequence[str], column: int) -> str:
    """An SVG path of one column's gaps, a unit cell a row from left to right, with runs merged."""
    cells = "".join(row[column] for row in rows)
    return "".join(
        f"M{run.start()} 0h{len(run[0])}v1H{run.start()}z" for run in re.finditer("1+", cells)
    )


def _round_step(rough: float) -> float:
    power = 10.0 ** math.floor(math.log10(rough))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)


def _tick(value: float, step: float, top: float) -> str:
    """As short as it can be while it differs from its neighbours. `top` is the axis's largest."""
    for size, suffix in ((1e9, "B"), (1e6, "M"), (1e3, "k")):
        if value and max(size, 10_000) <= top < 1e12 and step >= size / 1000:
            return _tick(value / size, step / size, 0) + suffix
    return number(value, resolution=100 * min(step, 1))

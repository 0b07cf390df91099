"""One column's values to codes and back. A code is the number itself, or a level's index.

Each kind of feature encodes a lone JSON value without Polars, and a whole series with it. Text
goes through the table reader's cell parser, so markers and formats from training apply.
"""

import math
from collections.abc import Hashable
from datetime import datetime, timedelta

import numpy as np
import polars as pl
from pydantic import BaseModel, ConfigDict, Field

from rigid_engine.arrays import FloatArray
from rigid_engine.encoding.cells.numbers import parse_limit
from rigid_engine.encoding.cells.parsing import gap_numbers, parse_cell, parse_cells
from rigid_engine.encoding.schemas import ColumnFormat
from rigid_engine.layout import Column
from rigid_engine.names import level_key, truth

Cell = float | int | str | bool | None

# The code of a level that training never saw. No number gets it: infinities are refused.
UNSEEN = -math.inf

_EPOCH = datetime(1970, 1, 1)
_DAY = 86_400
_FIRST_SECOND = (datetime.min - _EPOCH).total_seconds()
_LAST_DAY = (datetime(9999, 12, 31) - _EPOCH).total_seconds()


class FeatureSpec(BaseModel):
    """What training learned of one column, as it is stored."""

    model_config = ConfigDict(extra="forbid")

    format: ColumnFormat
    levels: tuple[str, ...] = ()
    pooled: tuple[str, ...] = Field(default=(), description="Rare levels, the commonest first.")
    whole_days: bool = Field(default=False, description="Its dates had no time of day.")
    empty: bool = Field(default=False, description="It had no value, so none can be imputed.")


class Feature:
    """A numeric column, and the base of the other kinds."""

    def __init__(self, spec: FeatureSpec) -> None:
        self.spec = spec
        self.format = spec.format
        self.name = spec.format.name
        self.column = Column(
            self.name,
            spec.levels,
            spec.pooled,
            sentinels=tuple(spec.format.sentinels),
            is_datetime=spec.format.type == "datetime",
        )
        self._sentinels = frozenset(gap_numbers(spec.format) if spec.format.sentinels else ())

    def encode(self, value: Cell, row: int) -> float:
        """The code of one value, NaN for a gap. Raises `BadCell`."""
        if (type(value) is float or type(value) is int) and abs(value) < 1e308:
            return math.nan if value in self._sentinels else value
        number = self._parse(value, row)
        return number if isinstance(number, float) else math.nan

    def parse_all(self, series: pl.Series) -> pl.Series:
        """A series of any flat dtype as typed values, with no name. Raises `BadCell`."""
        return parse_cells(series.alias(""), self.format)

    def encode_all(self, values: pl.Series) -> FloatArray:
        """The codes of what `parse_all` gave."""
        return values.to_numpy()

    def decode(self, code: float) -> float | str:
        """The value as JSON carries it."""
        return code

    def fill(self, code: float, given: Cell) -> float | str:
        """The value for a gap. One that was `given` as `<0.5` stays within that limit."""
        is_text = isinstance(given, str) and self.format.type == "numeric"
        limit = parse_limit(str(given), self.format.decimal) if is_text else None
        return limit.nearest(code) if limit else self.decode(code)

    def decode_all(self, codes: FloatArray) -> pl.Series:
        """The values, with the dtype that `parse_all` gives."""
        return pl.Series(codes, dtype=pl.Float64)

    def _parse(self, value: Cell, row: int) -> float | datetime | str | None:
        if value is None or value != value:
            return None
        text = str(value).removesuffix(".0") if isinstance(value, float) else str(value)
        return parse_cell(text, self.format, row)


class DateFeature(Feature):
    """A date or a time of day, as seconds since 1970."""

    def encode(self, value: Cell, row: int) -> float:
        moment = self._parse(value, row)
        return (moment - _EPOCH).total_seconds() if isinstance(moment, datetime) else math.nan

    def parse_all(self, series: pl.Series) -> pl.Series:
        if series.dtype == pl.Datetime("us", None) and not self.format.time_only:
            return series.alias("")
        return super().parse_all(series)

    def encode_all(self, values: pl.Series) -> FloatArray:
        return np.asarray(values.to_physical().to_numpy() / 1e6, dtype=np.float64)

    def decode(self, code: float) -> str:
        moment = _EPOCH + timedelta(seconds=float(self._rounded(np.asarray(code))))
        if self.format.time_only:
            return moment.time().isoformat()
        return moment.date().isoformat() if self.spec.whole_days else moment.isoformat()

    def decode_all(self, codes: FloatArray) -> pl.Series:
        return pl.Series(self._rounded(codes).astype(np.int64) * 10**6).cast(pl.Datetime("us"))

    def _rounded(self, seconds: FloatArray) -> FloatArray:
        """To the precision seen in training, and within the calendar."""
        if self.format.time_only:
            return np.clip(np.round(seconds), 0, _DAY - 1)
        step = _DAY if self.spec.whole_days else 1
        return np.clip(np.round(seconds / step) * step, _FIRST_SECOND, _LAST_DAY)


class CategoryFeature(Feature):
    """A column of levels. The pooled ones follow the others, and share the last term."""

    def __init__(self, spec: FeatureSpec) -> None:
        super().__init__(spec)
        self._names = self.column.coded_levels
        self._exact = {level: float(code) for code, level in enumerate(self._names)}
        self._by_key = {self._key(level): code for level, code in reversed(self._exact.items())}
        for number, label in spec.format.labels.items():
            self._by_key.setdefault(self._key(number), self._code(label))

    def encode(self, value: Cell, row: int) -> float:
        if type(value) is str and (code := self._exact.get(value)) is not None:
            return code
        level = self._parse(value, row)
        return self._code(level) if isinstance(level, str) else math.nan

    def encode_all(self, values: pl.Series) -> FloatArray:
        levels = [level for level in values.unique().to_list() if level is not None]
        codes = np.array([*map(self._code, levels), np.nan])
        places = values.cast(pl.Enum(levels)).to_physical().to_numpy()  # NaN at a gap.
        return np.asarray(codes[np.fmin(places, len(levels), dtype=np.float64).astype(np.int64)])

    def decode(self, code: float) -> str:
        return self._names[int(code)]

    def decode_all(self, codes: FloatArray) -> pl.Series:
        return pl.Series(self._names, dtype=pl.String).gather(codes.astype(np.int64))

    def _code(self, level: str) -> float:
        code = self._exact.get(level)
        return self._by_key.get(self._key(level), UNSEEN) if code is None else code

    def _key(self, level: str) -> Hashable:
        meaning = truth(level) if self.format.yes_no else None
        return level_key(level) if meaning is None else meaning


def feature_of(spec: FeatureSpec) -> Feature:
    kinds = {"numeric": Feature, "datetime": DateFeature}
    return kinds.get(spec.format.type, CategoryFeature)(spec)


def has_whole_days(column: pl.Expr) -> pl.Expr:
    """Whether a column of datetimes holds only midnights."""
    return (column.to_physical() % (_DAY * 10**6) == 0).all()

"""One column of a user's table, to the completer's cells and back."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from rigid_engine.arrays import FloatArray
from rigid_engine.completion.cells import ColumnCells
from rigid_engine.completion.report import Kind
from rigid_engine.encoding.cells.markers import Gaps
from rigid_engine.encoding.cells.numbers import parse_limit
from rigid_engine.encoding.features import UNSEEN, Feature

_TEXT = (pl.String, pl.Categorical, pl.Enum)


@dataclass(frozen=True)
class Sheet:
    """A table twice over: `given` as the user has it, and `typed` as the encoder reads it."""

    given: pl.DataFrame
    typed: pl.DataFrame

    def pair(self, position: int) -> tuple[pl.Series, pl.Series]:
        return self.given.to_series(position).alias(""), self.typed.to_series(position).alias("")


@dataclass(frozen=True)
class TableColumn:
    """A feature of the encoder, at `position` in the table.

    Attributes:
        spellings: For a column that came as text and stays so, each code's commonest spelling.
            Numbers that are text only for the sake of gaps such as `?` or `<0.5` have none.
    """

    feature: Feature
    position: int
    spellings: dict[float, str]

    @classmethod
    def of(cls, feature: Feature, position: int, sheet: Sheet) -> "TableColumn":
        given, typed = sheet.pair(position)
        spellings = {}
        writes_gaps = feature.format.type == "numeric" and given.count() > typed.count()
        if given.dtype in _TEXT and not writes_gaps:
            pairs = pl.DataFrame({"typed": typed, "text": given.cast(pl.String)}).drop_nulls()
            counted = pairs.group_by("typed", "text").len().sort("len", "text")
            codes = feature.encode_all(counted["typed"]).tolist()
            spellings = dict(zip(codes, counted["text"], strict=True))
        return cls(feature, position, spellings)

    @property
    def kind(self) -> Kind:
        format = self.feature.format
        if format.type == "categorical":
            return "levels" if self._in_order is None else "ordered"
        return "date" if format.type == "datetime" else "number"

    def cells(self, sheet: Sheet) -> ColumnCells:
        """A level that training never saw is a gap here, though it stays in the table."""
        given, typed = sheet.pair(self.position)
        codes = np.array(self.feature.encode_all(typed), dtype=np.float64)
        codes[codes == UNSEEN] = np.nan
        if self._in_order is not None:
            seen = ~np.isnan(codes)
            codes[seen] = np.argsort(self._in_order)[codes[seen].astype(np.int64)]
        has_limits = self.kind == "number" and given.dtype in _TEXT
        return ColumnCells(codes, self._limits(given, typed) if has_limits else None)

    def completed(self, sheet: Sheet, codes: FloatArray | None) -> pl.Series:
        """The column with `codes` in its gaps, or with nulls. Seen text keeps its spelling."""
        given, typed = sheet.pair(self.position)
        keeps_text = given.dtype in _TEXT and (self.kind != "number" or bool(self.spellings))
        values = given.cast(pl.String).set(typed.is_null(), None) if keeps_text else typed.clone()
        if codes is not None and len(gaps := typed.is_null().arg_true()):
            own = codes[gaps.to_numpy()]
            own = own if self._in_order is None else self._in_order[own.astype(np.int64)]
            fills = self._spelled(own) if keeps_text else self.feature.decode_all(own)
            values = values.scatter(gaps, fills)
        return values.dt.time() if self.feature.format.time_only and not keeps_text else values

    def has_only_limits(self, sheet: Sheet) -> bool:
        """Whether it has cells such as `<0.5`, and no others that could not be read."""
        cells, gaps = self.cells(sheet), Gaps(self.feature.format)
        if cells.limits is None:
            return False
        others = sheet.pair(self.position)[0].filter(~cells.is_seen & ~cells.is_limited)
        return all(text in gaps for text in others.cast(pl.String).drop_nulls().unique())

    def label(self, code: float) -> str:
        """A value as a chart shows it."""
        if self.kind == "number":
            return f"{code:.0f}" if 1000 <= abs(code) < 1e6 else f"{code:.4g}"
        if self._in_order is not None:
            code = float(self._in_order[round(code)])
        return str(self.feature.decode(code))

    @cached_property
    def _in_order(self) -> FloatArray | None:
        """The levels' codes in their declared order, if all of them have a place in one."""
        spec = self.feature.spec
        names = self.feature.column.coded_levels
        places = {level: place for place, level in enumerate(spec.format.order)}
        if not names or not all(name in places for name in names):
            return None
        return np.argsort([places[name] for name in names]).astype(np.float64)

    def _spelled(self, codes: FloatArray) -> pl.Series:
        texts = [self.spellings.get(code) or self.feature.decode(code) for code in codes.tolist()]
        return pl.Series(list(map(str, texts)), dtype=pl.String)

    def _limits(self, given: pl.Series, typed: pl.Series) -> FloatArray | None:
        rows = (typed.is_null() & given.is_not_null()).arg_true()
        texts, bounds = given.gather(rows).cast(pl.String), {}
        for text in texts.unique():
            if limit := parse_limit(text, self.feature.format.decimal):
                # The intervals are open, so one that includes its end reaches just past it.
                outwards = np.inf if limit.is_upper else -np.inf
                includes = any(sign in text for sign in "=≤≥")
                end = np.nextafter(limit.value, outwards) if includes else limit.value
                bounds[text] = sorted([end, -outwards])
        if not bounds:
            return None
        limits = np.tile([-np.inf, np.inf], (len(given), 1))
        limits[rows.to_numpy()] = [bounds.get(text, (-np.inf, np.inf)) for text in texts]
        return limits

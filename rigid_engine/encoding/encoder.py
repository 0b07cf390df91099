"""Rows and frames to a model's matrix, with columns matched by name."""

import math
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Self

import numpy as np
import polars as pl
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from rigid_engine.arrays import FloatArray
from rigid_engine.encoding.cells.markers import is_usual_marker
from rigid_engine.encoding.cells.parsing import BadCell
from rigid_engine.encoding.features import UNSEEN, Cell, Feature, FeatureSpec, feature_of
from rigid_engine.encoding.matching import Names, TableMatch, match_table, named_twice
from rigid_engine.encoding.schemas import ColumnFormat, ColumnType
from rigid_engine.errors import EngineError, describe_errors
from rigid_engine.layout import Column, Layout
from rigid_engine.names import quoted, truth

Unseen = Literal["gap", "error"]

UNNAMED_TARGET = "target"

_BLOCK_CELLS = 2**21
_LARGEST_BLOCK = 2**16
_SMALLEST_BLOCK = 2**12


class EncoderSpec(BaseModel):
    """An encoder as it is stored and exported."""

    model_config = ConfigDict(extra="forbid")

    format_version: Literal[1]
    target: ColumnFormat | None = Field(description="Null where a table is only completed.")
    features: list[FeatureSpec] = Field(min_length=1)
    others: list[str] = Field(description="The training table's other columns.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        names = [feature.format.name for feature in self.features]
        if len(set(names)) < len(names):
            raise ValueError("two features have the same name")
        if self.target and self.target.type != "numeric":
            raise ValueError("the target must be numeric")
        for feature in self.features:
            has_levels = feature.format.type in ("categorical", "text") and not feature.empty
            if bool(feature.levels) != has_levels or (feature.pooled and not has_levels):
                raise ValueError(f"the levels of {quoted(feature.format.name)} do not fit its type")
        return self


@dataclass(slots=True)
class Encoded:
    """Some rows as codes (n, c), NaN for a gap.

    `unseen` has, by feature and then by row, the new levels that were turned into gaps.
    """

    codes: FloatArray
    unseen: dict[int, dict[int, str]] = field(default_factory=dict)


class Encoder:
    """All that training learned about the columns. Immutable, and so thread-safe."""

    def __init__(self, spec: EncoderSpec) -> None:
        self._spec = spec
        target = spec.target or ColumnFormat(name="", type="numeric")
        self.target = target.name
        self.target_feature = Feature(FeatureSpec(format=target))
        self.columns = [feature_of(feature) for feature in spec.features]
        self.features = [column.name for column in self.columns]
        self.empty = frozenset(j for j, feature in enumerate(spec.features) if feature.empty)
        self.layout = Layout(column.column for column in self.columns)
        self._known = Names(list(dict.fromkeys([*self.features, self.target, *spec.others])))
        # The features in which a finite float is its own code: most cells of most requests.
        self._plain = {
            column.name: j
            for j, column in enumerate(self.columns)
            if column.format.type == "numeric" and not column.format.sentinels
        }
        self._has_levels = any(feature.levels for feature in spec.features)
        # A pool stands for several levels, each of them less likely than the pool as a whole.
        self._level_weights = np.ones(len(self.layout.terms))
        for j, column in enumerate(self.layout.columns):
            self._level_weights[self.layout.span(j).stop - 1] /= len(column.pooled) or 1

    @classmethod
    def for_layout(
        cls, layout: Layout, target: str = UNNAMED_TARGET, booleans: Container[str] = ()
    ) -> Self:
        """The encoder of a model fitted on terms. `booleans` names the numbers that were such."""
        features = [
            FeatureSpec(
                format=_format_of(column, column.name in booleans),
                levels=column.levels,
                pooled=column.pooled,
            )
            for column in layout.columns
        ]
        format = ColumnFormat(name=target, type="numeric")
        return cls(EncoderSpec(format_version=1, target=format, features=features, others=[]))

    @classmethod
    def of_export(cls, document: Mapping[str, Any], layout: Layout) -> Self:
        """The encoder that an export carries, or else the one that its model's layout implies."""
        if document.get("encoder") is None:
            return cls.for_layout(layout, str(document.get("target") or UNNAMED_TARGET))
        encoder = cls.from_dict(document["encoder"])
        if encoder.layout != layout or encoder._spec.target is None:
            raise EngineError(
                "invalid_export",
                "The export is damaged. encoder: its columns are not the model's. "
                "Export the model again.",
            )
        return encoder

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> Self:
        try:
            return cls(EncoderSpec.model_validate(document))
        except ValidationError as error:
            raise EngineError(
                "invalid_export",
                "The export's encoder is damaged, or comes from a newer release. "
                + describe_errors(error.errors()),
            ) from None

    def to_dict(self) -> dict[str, Any]:
        return self._spec.model_dump(mode="json")

    def knows(self, name: str) -> bool:
        """Whether the training table had this column, as a feature or not."""
        return self._known.find(name) is not None

    def find(self, name: str, row: int) -> int | None:
        """The feature that a row's key names; None for another column of the training table."""
        j = self._known.find(name)
        if j is None:
            raise EngineError(
                "unknown_column",
                f"Row {row + 1}: the model has no column {quoted(name)}. "
                + self._known.suggestion(name),
            )
        return j if j < len(self.columns) else None

    def encode_rows(self, rows: Sequence[Mapping[str, Cell]]) -> Encoded:
        """Encode JSON rows, in which every key must be a column of the training table."""
        encoded = Encoded(np.empty((len(rows), len(self.columns))))
        exact, plain, columns = self._known.exact, self._plain, self.columns
        n_features = len(columns)
        for i, row in enumerate(rows):
            codes = [math.nan] * n_features
            if not row.keys() <= exact.keys():
                row = self._respelled(row, i)
            for name, value in row.items():
                if type(value) is float and name in plain and -math.inf < value < math.inf:
                    codes[plain[name]] = value
                elif value is not None and (j := exact[name]) < n_features:
                    code = columns[j].encode(value, i)
                    if code == UNSEEN:
                        encoded.unseen.setdefault(j, {})[i] = str(value)
                    else:
                        codes[j] = code
            encoded.codes[i] = codes
        return encoded

    def match(self, header: Sequence[str]) -> TableMatch:
        return match_table(header, self._known, len(self.columns))

    def encode_frame(
        self, frame: pl.DataFrame, match: TableMatch, *, typed: bool = False
    ) -> Encoded:
        """Encode a frame whose header gave `match`. Its columns may have any dtype.

        If its features are already `typed` by this encoder's formats, they are not read again.
        """
        by_column = np.full((len(self.columns), frame.height), np.nan)
        unseen = {}
        for j, (column, position) in enumerate(zip(self.columns, match.features, strict=True)):
            if position is not None:
                series = frame.to_series(position)
                values = series.alias("") if typed else column.parse_all(series)
                by_column[j] = column.encode_all(values)
                if len(rows := np.flatnonzero(by_column[j] == UNSEEN)):
                    unseen[j] = dict(zip(rows.tolist(), values.gather(rows), strict=True))
                    by_column[j, rows] = np.nan
        return Encoded(np.ascontiguousarray(by_column.T), unseen)

    def blocks(self, table: pl.LazyFrame) -> Iterator[tuple[slice, pl.DataFrame]]:
        """The table in runs of rows whose matrices take little memory. Always at least one."""
        width = max(len(self.layout.terms), len(table.collect_schema()))
        size = min(max(_BLOCK_CELLS // width, _SMALLEST_BLOCK), _LARGEST_BLOCK)
        for start in range(0, max(count_rows(table), 1), size):
            frame = table.slice(start, size).collect()
            yield slice(start, start + frame.height), frame

    def refuse_unseen(self, encoded: Encoded) -> None:
        """Raise `BadCell` for the first level that training did not see, if there is one."""
        if encoded.unseen:
            row, j = min((min(levels), j) for j, levels in encoded.unseen.items())
            raise BadCell(row, self.features[j], encoded.unseen[j][row], "was not seen in training")

    def collapse(self, filled: FloatArray) -> FloatArray:
        """Completed terms (n, p) as codes (n, c), each category as its likeliest real level."""
        if not self._has_levels:
            return filled
        return self.layout.collapse(filled * self._level_weights)

    def complete(
        self,
        frame: pl.DataFrame,
        match: TableMatch,
        filled: FloatArray,
        limits: Mapping[int, pl.Series],
    ) -> dict[str, pl.Series]:
        """Each feature's values, with its gaps taken from the completed terms (n, p).

        They are keyed by the frame's name for the feature, or by the model's if it is absent. A
        feature that training never saw keeps its gaps. `limits` has, by position in the frame, the
        text of the gaps that were written as `<0.5`.
        """
        codes, names = self.collapse(filled).copy(), frame.columns
        blank = pl.repeat(None, frame.height, eager=True)
        completed = {}
        for j, (column, position) in enumerate(zip(self.columns, match.features, strict=True)):
            values = column.parse_all(blank if position is None else frame.to_series(position))
            if position is not None and position in limits:
                texts = limits[position]
                for row in texts.is_not_null().arg_true():
                    codes[row, j] = column.fill(codes[row, j], texts[row])
            if j not in self.empty:
                values = values.fill_null(column.decode_all(np.ascontiguousarray(codes[:, j])))
            name = column.name if position is None else names[position]
            completed[name] = values.dt.time() if column.format.time_only else values
        return completed

    def _respelled(self, row: Mapping[str, Cell], i: int) -> dict[str, Cell]:
        """The row's features, under the names that they had in training."""
        keys: dict[int, str] = {}
        for key in row:
            if (j := self.find(key, i)) is not None and keys.setdefault(j, key) != key:
                raise named_twice(keys[j], key, f"Row {i + 1}")
        return {self.features[j]: row[key] for j, key in keys.items()}


def _format_of(column: Column, is_boolean: bool) -> ColumnFormat:
    levels = column.levels + column.pooled
    meanings = set(map(truth, levels))
    kind: ColumnType = "datetime" if column.is_datetime else "numeric"
    return ColumnFormat(
        name=column.name,
        type="categorical" if levels else kind,
        sentinels=list(column.sentinels),
        keep_values=list(filter(is_usual_marker, levels)),
        yes_no=is_boolean or (None not in meanings and 0 < len(meanings) == len(levels)),
    )


def count_rows(table: pl.LazyFrame) -> int:
    return int(table.select(pl.len()).collect().item())

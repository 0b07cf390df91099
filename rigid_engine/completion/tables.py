"""Completing a user's table. The imputer, the job and the command all come this way."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Self

import numpy as np
import polars as pl

from rigid_engine.arrays import FloatArray
from rigid_engine.completion.cells import Cells
from rigid_engine.completion.charts import chart
from rigid_engine.completion.columns import Sheet, TableColumn
from rigid_engine.completion.completer import Completer
from rigid_engine.completion.report import LABELS, ColumnQuality, FilledColumn, Method
from rigid_engine.encoding.choosing import default_features, named_features
from rigid_engine.encoding.encoder import Encoder
from rigid_engine.encoding.frames.training import unused_name
from rigid_engine.encoding.matching import Names
from rigid_engine.encoding.notices import Notice
from rigid_engine.encoding.planning import Limits, plan_columns
from rigid_engine.encoding.schemas import ColumnFormat, ColumnProfile
from rigid_engine.errors import EngineError
from rigid_engine.names import listed, quoted

DRAW, ROW = ".imp", ".id"

_UNREADABLE = "unreadable_cells"
_DAY = 86_400
# A fill that keeps this share of the baseline's error, over this many cells, has learned nothing.
_POOR, _ENOUGH_HIDDEN = 0.98, 30


@dataclass(frozen=True)
class Plan:
    """The encoder of the columns that inform, and the names of those to fill."""

    encoder: Encoder
    wanted: list[str]
    warnings: list[Notice]


def plan_completion(
    typed: pl.LazyFrame,
    profiles: Sequence[ColumnProfile],
    formats: Sequence[ColumnFormat],
    columns: Sequence[str] | None,
    limits: Limits | None = None,
) -> Plan:
    """`profiles` and `formats` are in the order of the table's columns."""
    features, wanted = informing_columns(profiles, columns)
    encoder = plan_columns(typed, profiles, formats, features, limits).encoder
    empty = {encoder.features[j] for j in encoder.empty}
    stuck = [name for name in wanted if name in empty]
    unused = [own for own in profiles if own.name not in features]
    skipped = [] if columns else [own.name for own in unused if own.n_missing]
    reasons = ((stuck, "no cell has a value"), (skipped, "ids and free text are never made up"))
    warnings = [
        Notice(code="not_imputed", message=f"The gaps of {listed(own)} stay: {why}.", columns=own)
        for own, why in reasons
        if own
    ]
    return Plan(encoder, [name for name in wanted if name not in empty], warnings)


def informing_columns(
    profiles: Sequence[ColumnProfile], columns: Sequence[str] | None
) -> tuple[list[str], list[str]]:
    """The columns that inform, and those to fill. Ids do neither, unless `columns` names them."""
    names = Names([profile.name for profile in profiles])
    asked = [_find(names, name) for name in columns or ()]
    usual, _ = default_features(profiles, set())
    chosen = sorted({*usual, *named_features(profiles, names, list(dict.fromkeys(asked)), None)})
    if not any(profiles[j].n_distinct for j in chosen):
        raise EngineError(
            "no_features",
            "The table has no values to learn from, apart from any ids and free text. If a column "
            "is neither, name it in `columns`.",
        )
    features = [profiles[j].name for j in chosen]
    return features, list(dict.fromkeys(asked)) or features


def check_long_form(names: Sequence[str]) -> None:
    if taken := [name for name in (DRAW, ROW) if name in names]:
        raise EngineError(
            "duplicate_column",
            f"Draws are numbered in the columns {listed([DRAW, ROW])}, and the table already has "
            f"{listed(taken)}. Rename it.",
        )


@dataclass(frozen=True)
class TableCompleter:
    """`columns` are those of the completer's cells. Sheets must have the training columns' order.

    Attributes:
        flags: For each of `columns` that is filled and had gaps in training, its flag's name.
    """

    encoder: Encoder
    columns: Sequence[TableColumn]
    completer: Completer
    flags: Mapping[int, str]

    @classmethod
    def fit(
        cls,
        sheet: Sheet,
        plan: Plan,
        method: Method,
        seed: int,
        *,
        for_new_rows: bool,
        progress: Callable[[float], None] = lambda _: None,
    ) -> Self:
        """`for_new_rows` also learns to fill the columns that have no gaps here."""
        names = sheet.typed.columns
        columns = [
            TableColumn.of(feature, names.index(feature.name), sheet)
            for j, feature in enumerate(plan.encoder.columns)
            if j not in plan.encoder.empty
        ]
        cells = _cells(columns, sheet)
        wanted = [j for j, column in enumerate(columns) if column.feature.name in plan.wanted]
        with_gaps = [j for j in wanted if not cells.column(j).is_seen.all()]
        kinds = [column.kind for column in columns]
        filled = wanted if for_new_rows else with_gaps
        completer = Completer.fit(cells, kinds, filled, method, seed, progress)
        flags: dict[int, str] = {}
        for j in with_gaps:
            flags[j] = unused_name(f"{columns[j].feature.name}_filled", {*names, *flags.values()})
        return cls(plan.encoder, columns, completer, flags)

    def cells(self, sheet: Sheet) -> Cells:
        return _cells(self.columns, sheet)

    def draws(self, cells: Cells, count: int, seed: int) -> Iterator[FloatArray]:
        """The k-th draw has the same parameters whatever the cells, and however many follow it."""
        return (self.completer.draw(cells, np.random.default_rng([seed, k])) for k in range(count))

    def completed(
        self, sheet: Sheet, codes: FloatArray | None, with_flags: bool
    ) -> dict[str, pl.Series]:
        """The columns that have gaps to fill, and any flags. With no codes, the gaps are null."""
        changed, flags = {}, {}
        for j in self.completer.quality:
            column = self.columns[j]
            gaps = sheet.pair(column.position)[1].is_null()
            if gaps.any() or j in self.flags:  # So that every batch has the same dtypes.
                name = sheet.given.columns[column.position]
                changed[name] = column.completed(sheet, None if codes is None else codes[:, j])
            if with_flags and j in self.flags:
                flags[self.flags[j]] = gaps
        return changed | flags

    def quality(self) -> list[ColumnQuality]:
        return [self._quality(j) for j in self.completer.quality]

    def filled_columns(self, cells: Cells, codes: FloatArray) -> list[FilledColumn]:
        """The report on `codes`, which complete the training table's `cells`."""
        reports = []
        for j in self.flags:
            column, is_seen = self.columns[j], cells.column(j).is_seen
            seen, filled = codes[is_seen, j], codes[~is_seen, j]
            counted = chart(seen, filled, column.kind, column.label)
            quality = asdict(self._quality(j))
            reports.append(
                FilledColumn(**quality, n_seen=len(seen), n_filled=len(filled), chart=counted)
            )
        return reports

    def still_true(self, notices: Sequence[Notice], sheet: Sheet) -> list[Notice]:
        """The reader's warnings, less those that call a limit unreadable: it is read here."""
        unread = {name for own in notices if own.code == _UNREADABLE for name in own.columns}
        suspects = [column for column in self.columns if column.feature.name in unread]
        read = {column.feature.name for column in suspects if column.has_only_limits(sheet)}
        return [own for own in notices if own.code != _UNREADABLE or not set(own.columns) <= read]

    def warnings(self) -> list[Notice]:
        notices = []
        if poor := [own.name for own in map(self._quality, self.flags) if _is_poor(own)]:
            message = (
                f"The other columns say little about {listed(poor)}: on hidden cells, the fills "
                "were no better than the median or the commonest level. Use `draws` for analysis."
            )
            notices.append(Notice(code="poor_fills", message=message, columns=poor))
        if not self.completer.copula.moments.converged:
            message = "The estimate of how the columns vary together stopped before it settled."
            notices.append(Notice(code="stopped_early", message=message))
        return notices

    def _quality(self, j: int) -> ColumnQuality:
        column, own = self.columns[j], self.completer.quality[j]
        unit = _DAY if column.kind == "date" else 1
        return ColumnQuality(
            name=column.feature.name,
            kind=column.kind,
            method="boosted" if j in self.completer.boosters else "copula",
            metric="share_wrong" if column.kind in LABELS else "mean_absolute_error",
            n_hidden=own.n_hidden,
            error=None if own.error is None else own.error / unit,
            baseline_error=None if own.baseline_error is None else own.baseline_error / unit,
        )


def _find(names: Names, name: str) -> str:
    if (position := names.find(name)) is None:
        raise EngineError(
            "unknown_column",
            f"`columns` names {quoted(name)}, which the table lacks. {names.suggestion(name)}",
        )
    return names.names[position]


def _cells(columns: Sequence[TableColumn], sheet: Sheet) -> Cells:
    codes, limits = np.empty((sheet.typed.height, len(columns)), order="F"), {}
    for j, column in enumerate(columns):
        own = column.cells(sheet)
        codes[:, j] = own.codes
        if own.limits is not None:
            limits[j] = own.limits
    return Cells(codes, limits)


def _is_poor(quality: ColumnQuality) -> bool:
    if quality.error is None or not quality.baseline_error:
        return False
    return quality.n_hidden >= _ENOUGH_HIDDEN and quality.error >= _POOR * quality.baseline_error

"""Typing a frame's columns, by the rules that type an uploaded file's."""

from collections.abc import Container
from dataclasses import dataclass

import polars as pl

from rigid_engine.arrays import FloatArray
from rigid_engine.encoding.cells.parsing import BadCell, Cells
from rigid_engine.encoding.columns.guesses import Hints, likely_day_first
from rigid_engine.encoding.columns.inference import declared_order, declared_type, infer_column
from rigid_engine.encoding.columns.profile import profile_column
from rigid_engine.encoding.encoder import Encoder
from rigid_engine.encoding.frames.conversion import named
from rigid_engine.encoding.notices import Notice, for_frames
from rigid_engine.encoding.planning import check_target, plan_training
from rigid_engine.encoding.roles import Roles
from rigid_engine.encoding.schemas import ColumnFormat, ColumnProfile
from rigid_engine.severity import ranked

_SAID_BY_THE_FIT = frozenset({"id_column", "text_column", "empty_column", "constant_column"})


@dataclass(frozen=True)
class TypedFrame:
    """Every row of a frame. Numbers are Float64, dates naive Datetime in UTC, the rest String."""

    frame: pl.DataFrame
    formats: list[ColumnFormat]
    profiles: list[ColumnProfile]
    warnings: list[Notice]


def type_frame(table: pl.DataFrame) -> TypedFrame:
    """Decide what each column of a Polars frame holds, and read it as that."""
    cells = [Cells.of(series) for series in table]
    hints = Hints(likely_day_first=likely_day_first(cells))
    columns = [
        infer_column(own, _base_format(series), declared_type(series), hints)
        for series, own in zip(table, cells, strict=True)
    ]
    frame = named([column.values for column in columns], table.columns)
    formats = [column.format for column in columns]
    profiled = [profile_column(frame, j, format) for j, format in enumerate(formats)]
    notices = [notice for column in columns for notice in column.notices]
    notices += [notice for _, found in profiled for notice in found]
    return TypedFrame(frame, formats, [profile for profile, _ in profiled], ranked(notices))


def encode_training(
    table: pl.DataFrame, target: FloatArray, target_name: str, weights: FloatArray | None
) -> tuple[Encoder, FloatArray, list[Notice]]:
    """The encoder of a frame of features, the frame's codes (n, c), and what was noticed."""
    columns, names, roles = [*table, pl.Series(target)], [*table.columns, target_name], Roles()
    if weights is not None:  # They decide which levels are seen, and which are rare.
        roles = Roles(weight=unused_name("sample_weight", names))
        columns, names = [*columns, pl.Series(weights)], [*names, str(roles.weight)]
    whole = named(columns, names)
    refuse_infinities(whole)
    typed = type_frame(whole)
    plan = plan_training(
        typed.frame.lazy(), typed.profiles, typed.formats, target_name, roles=roles
    )
    encoded = plan.encoder.encode_frame(typed.frame, plan.encoder.match(names), typed=True)
    noticed = [
        notice
        for notice in typed.warnings
        if notice.columns != [roles.weight] and notice.code not in _SAID_BY_THE_FIT
    ]
    return plan.encoder, encoded.codes, list(map(for_frames, noticed + plan.warnings))


def unused_name(name: str, taken: Container[str]) -> str:
    while name in taken:
        name += "_"
    return name


def refuse_infinities(table: pl.DataFrame) -> None:
    """In a file they are a spreadsheet's errors, and gaps. In a frame they are the caller's bug."""
    for series in table:
        if series.dtype.is_float() and len(rows := series.alias("").is_infinite().arg_true()):
            raise BadCell(rows[0], series.name, str(series[rows[0]]), "is not a finite number")


def read_target(values: pl.Series, name: str) -> FloatArray:
    """(n,) a target that is written as text. Raises if it does not hold numbers."""
    typed = type_frame(named([values], [name]))
    check_target(typed.profiles[0])
    return typed.frame.to_series().to_numpy()


def _base_format(series: pl.Series) -> ColumnFormat:
    return ColumnFormat(name=series.name, type="text", order=declared_order(series))

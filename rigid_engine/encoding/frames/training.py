"""Typing a frame's columns, by the rules that type an uploaded file's."""

from dataclasses import dataclass

import polars as pl

from rigid_engine.arrays import FloatArray
from rigid_engine.encoding.cells.parsing import Cells
from rigid_engine.encoding.columns.guesses import Hints, likely_day_first
from rigid_engine.encoding.columns.inference import declared_type, infer_column
from rigid_engine.encoding.columns.profile import profile_column
from rigid_engine.encoding.frames.conversion import named
from rigid_engine.encoding.notices import Notice, condensed
from rigid_engine.encoding.planning import check_target
from rigid_engine.encoding.schemas import ColumnFormat, ColumnProfile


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
        infer_column(own, ColumnFormat(name=series.name, type="text"), declared_type(series), hints)
        for series, own in zip(table, cells, strict=True)
    ]
    frame = named([column.values for column in columns], table.columns)
    formats = [column.format for column in columns]
    profiled = [profile_column(frame, j, format) for j, format in enumerate(formats)]
    notices = [notice for column in columns for notice in column.notices]
    notices += [notice for _, found in profiled for notice in found]
    return TypedFrame(frame, formats, [profile for profile, _ in profiled], condensed(notices))


def read_target(values: pl.Series, name: str) -> FloatArray:
    """(n,) a target that is written as text. Raises if it does not hold numbers."""
    typed = type_frame(named([values], [name]))
    check_target(typed.profiles[0])
    return typed.frame.to_series().to_numpy()

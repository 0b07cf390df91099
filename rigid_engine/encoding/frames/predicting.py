"""A caller's frame or rows as a model's codes, read as the service reads a file or JSON rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import Any

import polars as pl

from rigid_engine.encoding.cells.dates import parse_date, parse_time
from rigid_engine.encoding.cells.parsing import Cells
from rigid_engine.encoding.columns.guesses import Hints, likely_day_first
from rigid_engine.encoding.columns.known import read_known
from rigid_engine.encoding.encoder import Encoded, Encoder
from rigid_engine.encoding.features import Cell, Feature
from rigid_engine.encoding.frames.conversion import from_objects, is_pandas, named
from rigid_engine.encoding.frames.scalars import as_cell, as_level
from rigid_engine.encoding.matching import TableMatch
from rigid_engine.encoding.notices import Notice, for_frames
from rigid_engine.errors import EngineError
from rigid_engine.names import listed, quoted

_EPOCH = datetime(1970, 1, 1)


@dataclass(frozen=True)
class ReadFrame:
    """A frame whose features are typed, where they lie in it, and their codes.

    `limits` is as `Encoder.complete` takes it.
    """

    frame: pl.DataFrame
    match: TableMatch
    encoded: Encoded
    warnings: list[Notice]
    limits: dict[int, pl.Series]


def read_frame(encoder: Encoder, table: pl.DataFrame, match: TableMatch | None = None) -> ReadFrame:
    """Read a Polars frame with what the model knows. Absent features are in `match.warnings`."""
    match = match or encoder.match(table.columns)
    columns = table.get_columns()
    present = [
        (position, feature, Cells.of(_native_series(feature, columns[position])))
        for feature, position in zip(encoder.columns, match.features, strict=True)
        if position is not None
    ]
    hints = Hints(likely_day_first=likely_day_first([cells for *_, cells in present]))
    notices, limits = [], {}
    for position, feature, cells in present:
        column = read_known(cells, feature.format, hints)
        columns[position] = column.values
        # In a program's text, as in this model's training, a comma groups thousands.
        is_settled = feature.format.decimal == "."
        notices += [
            for_frames(notice)
            for notice in column.notices
            if notice.code != "ambiguous_decimal" or not is_settled
        ]
        if column.limits is not None:
            limits[position] = column.limits
    frame = named(columns, table.columns)
    encoded = encoder.encode_frame(frame, match, typed=True)
    return ReadFrame(frame, match, encoded, notices + unseen_warnings(encoder, encoded), limits)


def is_rows(data: object) -> bool:
    """Whether it is one row by column name, as a dict or a pandas series, or a list of them."""
    return _is_row(data) or (isinstance(data, Sequence) and bool(data) and _is_row(data[0]))


def read_rows(encoder: Encoder, data: Any) -> Encoded:
    """Encode one row or a list of them. A key that is no feature passes, unless it is a typo."""
    features: dict[tuple[Any, ...], list[tuple[Feature, Any]]] = {}
    rows = []
    for row in _as_rows(data):
        if (keys := tuple(row.keys())) not in features:
            names = list(map(str, keys))
            is_empty = all(encoder.knows(name) and encoder.find(name, 0) is None for name in names)
            positions = [] if is_empty else encoder.match(names).features
            features[keys] = [
                (feature, keys[position])
                for feature, position in zip(encoder.columns, positions, strict=False)
                if position is not None
            ]
        rows.append({feature.name: _native(feature, row[key]) for feature, key in features[keys]})
    return encoder.encode_rows(rows)


def rows_as_frame(data: Any, spare: str = "") -> pl.DataFrame:
    """Rows with no keys at all get the empty column `spare`, or the frame would have no height."""
    rows = _as_rows(data)
    keys = dict.fromkeys(key for row in rows for key in row.keys()) or {spare: None}  # noqa: SIM118
    return named([from_objects(row.get(key) for row in rows) for key in keys], keys)


def unseen_warnings(encoder: Encoder, encoded: Encoded) -> list[Notice]:
    return [
        Notice(
            code="unseen_level",
            message=f"Column {quoted(encoder.features[j])} has levels not seen in training, which "
            f"count as missing: {listed(sorted(set(levels.values())))}.",
            columns=[encoder.features[j]],
        )
        for j, levels in encoded.unseen.items()
    ]


def _is_row(data: object) -> bool:
    return isinstance(data, Mapping) or is_pandas(data, "Series")


def _as_rows(data: Any) -> Sequence[Any]:
    if _is_row(data):
        if any(
            isinstance(cell, list | tuple) or getattr(cell, "ndim", 0) for _, cell in data.items()
        ):
            raise EngineError(
                "invalid_rows",
                "A dict is one row, with one value for each column. For several rows, give a "
                "list of {column: value} rows, or a data frame.",
            )
        return [data]
    if not isinstance(data, Sequence) or not all(map(_is_row, data)):
        raise EngineError(
            "invalid_rows", "Give a {column: value} row, a list of such rows, or a data frame."
        )
    return data


def _native(feature: Feature, value: Any) -> Cell:
    """A value as a cell. In Python, True is also 1, and a date may be given in seconds."""
    cell = value if type(value) is float else as_cell(value)
    format = feature.format
    if format.type == "numeric":
        return float(cell) if isinstance(cell, bool) else cell
    if format.type != "datetime" or cell is None or isinstance(cell, bool):
        return cell
    if isinstance(cell, str):
        is_clock = isinstance(value, time) or cell.strip()[2:3] == ":"
        moment = parse_time(cell) if is_clock else None
        return moment.isoformat() if moment else cell
    if format.time_only or parse_date(as_level(cell), None) is None:
        try:
            return (_EPOCH + timedelta(seconds=cell)).isoformat()
        except (OverflowError, ValueError):
            pass
    return cell


def _native_series(feature: Feature, series: pl.Series) -> pl.Series:
    kind, dtype = feature.format.type, series.dtype
    if kind == "numeric" and dtype == pl.Boolean:
        return series.cast(pl.Float64)
    if kind == "datetime" and (dtype.is_numeric() or dtype == pl.Time):
        return from_objects(_native(feature, value) for value in series)
    return series

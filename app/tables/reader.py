"""The one table reader: from a file as someone saved it to typed columns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import cast

import polars as pl

from app.errors import InvalidInput
from app.tables.columns import ColumnOptions, unique_names
from app.tables.footer import blank_rows, trim_footer
from app.tables.formats.files import read_grid
from app.tables.grid import Grid, Order, empty
from app.tables.isolation import run_isolated
from app.tables.limits import Limits
from app.tables.schemas import Reading, ReadOptions
from rigid_engine.encoding.cells.parsing import Cells
from rigid_engine.encoding.columns.guesses import (
    Column,
    Hints,
    likely_day_first,
)
from rigid_engine.encoding.columns.inference import declared_type, infer_column
from rigid_engine.encoding.columns.known import read_known
from rigid_engine.encoding.notices import Notice
from rigid_engine.encoding.schemas import ColumnFormat, ColumnType
from rigid_engine.names import counted, name_key, quoted, tidy

_MOST_MARKERS = 10


@dataclass(frozen=True)
class Table:
    """Numbers are finite Float64, dates are Datetime in UTC, the rest String. A gap is null."""

    frame: pl.DataFrame
    reading: Reading
    warnings: list[Notice]
    # For each column, its gaps counted by how they were written. Empty at prediction.
    markers: list[dict[str, int]]


def read_table(
    path: Path,
    options: ReadOptions,
    limits: Limits,
    *,
    known: Sequence[ColumnFormat] = (),
) -> Table:
    """Read a file in a helper process, which it can neither stall nor crash this one from.

    `known` gives a model's formats, and makes it a file to predict for: those columns must fit
    their formats, all others stay as they are, and empty rows keep their places.
    """
    options, limits = options.only_options(), limits.only_limits()
    return run_isolated(limits, parse_table, path.absolute(), options, limits, list(known))


def parse_table(
    path: Path, options: ReadOptions, limits: Limits, known: Sequence[ColumnFormat] = ()
) -> Table:
    """`read_table`, in this process."""
    order = Order(options, limits, {name_key(format.name): format for format in known})
    grid = read_grid(path, order)
    if grid.n_rows and grid.reading.format not in ("parquet", "json", "jsonl"):
        trim_footer(grid, order)
    if not grid.n_rows:
        raise empty("The file has no rows below its header")
    _check_ragged_rows(grid)
    _drop_spare_columns(grid)
    given = grid.names
    grid.names, renamed = unique_names(given, grid.reading.header)
    grid.notices += renamed
    _check_cell_lengths(grid, limits)
    hints = _hints(grid, options)
    settings = ColumnOptions(options, grid.names)
    if known:
        columns = list(_known_columns(grid, order, settings, hints))
        return _table(grid, columns, [])
    _blank_repeated_headers(grid, given)
    return _inferred_table(grid, settings, hints)


def _check_ragged_rows(grid: Grid) -> None:
    width = len(grid.columns)
    for ragged in grid.ragged:
        if ragged.n_fields > width:
            raise InvalidInput(
                "ragged_rows",
                f"Line {ragged.line} has {ragged.n_fields} fields, but the table has "
                f"{counted(width, 'column')}. Quote the cells that hold the delimiter, or set "
                "`delimiter`, `skip_rows` or `skip_footer`.",
            )
    if grid.ragged:
        message = (
            f"The last cells were read as missing in {counted(len(grid.ragged), 'short row')}, "
            f"the first on line {grid.ragged[0].line}, with {grid.ragged[0].n_fields} of {width} "
            "fields. If other cells are the missing ones, add their delimiters."
        )
        grid.notices.append(Notice(code="short_rows", message=message))


def _drop_spare_columns(grid: Grid) -> None:
    """Drop the columns with neither a name nor a cell, which trailing delimiters leave."""
    kept = [
        index
        for index, (name, cells) in enumerate(zip(grid.names, grid.columns, strict=True))
        if tidy(name) or not blank_rows([cells]).all()
    ]
    if not kept:
        raise empty()
    if not grid.reading.header:  # Positions are the names, so only the last may go.
        kept = list(range(kept[-1] + 1))
    grid.names = [grid.names[index] for index in kept]
    grid.columns = [grid.columns[index] for index in kept]
    if grid.originals:
        grid.originals = [grid.originals[index] for index in kept]


def _check_cell_lengths(grid: Grid, limits: Limits) -> None:
    for name, cells in zip(grid.names, grid.columns, strict=True):
        if cells.text.dtype == pl.String:
            lengths = cells.text.str.len_chars()
            if (row := lengths.arg_max()) is not None:
                cell = f"The cell in row {row + 1} of column {quoted(name)}"
                limits.enforce("max_cell_chars", lengths[row] or 0, cell)


def _hints(grid: Grid, options: ReadOptions) -> Hints:
    return Hints(
        decimal=options.decimal,
        day_first=options.day_first,
        likely_decimal=grid.decimal,
        likely_day_first=likely_day_first(grid.columns),
        is_european=grid.reading.delimiter == ";" or (options.decimal or grid.decimal) == ",",
    )


def _known_columns(
    grid: Grid, order: Order, settings: ColumnOptions, hints: Hints
) -> Iterator[Column]:
    """The training formats hold, unless this file's own cells or the options say otherwise."""
    for index, (name, cells) in enumerate(zip(grid.names, grid.columns, strict=True)):
        trained = order.known.get(name_key(name))
        if trained is None:
            values = grid.originals[index] if grid.originals else cells.as_text()
            yield Column(values.head(grid.n_rows), ColumnFormat(name=name, type="text"))
            continue
        decimal = hints.decimal or hints.likely_decimal or trained.decimal
        column = read_known(cells, settings.with_markers(trained, name, decimal), hints)
        if trained.unit == "%" and grid.reading.sheet is not None:
            _check_percent_scale(column, cells)
        yield column


def _check_percent_scale(column: Column, cells: Cells) -> None:
    """A sheet that shows 12% holds 0.12, while a model trained on the text expects 12."""
    if cells.numbers.count() and not (cells.numbers.cast(pl.Float64).abs() > 5).any():
        column.note(
            "percent_scale",
            "was trained with 12% as 12, but a workbook's percent cell holds 0.12. If these are "
            "percent cells, the predictions are wrong: save the sheet as CSV.",
        )


def _blank_repeated_headers(grid: Grid, given: list[str]) -> None:
    """Files that were joined end to end have their header again among the rows."""
    if not grid.reading.header or len(given) < 2:
        return
    is_header = pl.repeat(True, grid.n_rows, eager=True).alias("")
    for name, cells in zip(given, grid.columns, strict=True):
        if cells.text.dtype != pl.String:
            return
        is_header &= cells.text.str.strip_chars(" \ufeff").fill_null("") == name
        if not is_header.any():
            return
    grid.columns = [Cells(cells.text.set(is_header, None), cells.numbers) for cells in grid.columns]
    message = f"The header occurs {counted(int(is_header.sum()), 'more time')}, read as empty."
    grid.notices.append(Notice(code="repeated_header", message=message))


def _inferred_table(grid: Grid, settings: ColumnOptions, hints: Hints) -> Table:
    columns = []
    is_empty = pl.repeat(True, grid.n_rows, eager=True).alias("")
    for index, (name, cells) in enumerate(zip(grid.names, grid.columns, strict=True)):
        kind = cast(ColumnType | None, settings.types.get(name))
        if grid.originals:
            kind = kind or declared_type(grid.originals[index])
        decimal = hints.decimal or hints.likely_decimal or "."
        base = settings.with_markers(ColumnFormat(name=name, type="text"), name, decimal)
        column = infer_column(cells, base, kind, hints)
        if column.format.type != "numeric":
            column.format.sentinels = []
        is_gap = column.values.is_null()
        is_empty &= is_gap
        grid.columns[index] = cells.filter(is_gap)  # All that is still needed of them.
        columns.append(column)

    if grid.reading.format == "delimited" and [c.values.dtype for c in columns] == [pl.String]:
        message = (
            "The file was read as one column of text. If it has more, set `delimiter`, or remove "
            "the quotes around whole lines."
        )
        grid.notices.append(Notice(code="one_column", message=message))
    if n_empty := int(is_empty.sum()):
        if is_empty.all():
            raise empty("Every row of the table is empty")
        message = f"Left out {counted(n_empty, 'row')} with no values."
        grid.notices.append(Notice(code="empty_rows", message=message))
        for index, column in enumerate(columns):
            stays = ~is_empty.filter(column.values.is_null())
            grid.columns[index] = grid.columns[index].filter(stays)
            column.values = column.values.filter(~is_empty)
    return _table(grid, columns, list(map(_markers, grid.columns)))


def _markers(gaps: Cells) -> dict[str, int]:
    if not gaps.text.count() and not gaps.numbers.count():
        return {"": len(gaps)} if len(gaps) else {}
    written = gaps.as_text().str.strip_chars().fill_null("")
    counts = written.str.head(40).alias("marker").value_counts()
    return dict(counts.sort("count", "marker", descending=[True, False]).head(_MOST_MARKERS).rows())


def _table(grid: Grid, columns: list[Column], markers: list[dict[str, int]]) -> Table:
    reading = grid.reading
    reading.columns = [column.format for column in columns]
    if any(format.decimal == "," for format in reading.columns):
        reading.decimal = ","
    frame = pl.DataFrame([column.values.alias(column.format.name) for column in columns])
    notices = grid.notices + [notice for column in columns for notice in column.notices]
    return Table(frame, reading, notices, markers)

"""The one table reader: from a file as someone saved it to typed columns."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile
from pathlib import Path
from typing import cast

import polars as pl

from app.errors import InvalidInput
from app.tables.columns import ColumnOptions, unique_names
from app.tables.footer import blank_rows, trim_footer, trim_padding
from app.tables.formats.files import read_grid
from app.tables.grid import Grid, Order, empty
from app.tables.isolation import run_isolated
from app.tables.known import known_columns
from app.tables.limits import Limits
from app.tables.schemas import Reading, ReadOptions
from app.tables.summaries import summary_notices
from rigid_engine.encoding.cells.parsing import Cells
from rigid_engine.encoding.columns.guesses import (
    Column,
    Hints,
    likely_day_first,
)
from rigid_engine.encoding.columns.inference import infer_column
from rigid_engine.encoding.notices import Notice
from rigid_engine.encoding.schemas import ColumnFormat, ColumnType
from rigid_engine.names import counted, level_key, name_key, quoted, tidy

_MOST_MARKERS = 10


@dataclass(frozen=True)
class Table:
    """Numbers are finite Float64, dates are Datetime in UTC, the rest String. A gap is null."""

    frame: pl.DataFrame
    reading: Reading
    warnings: list[Notice]
    # For each column, its gaps counted by how they were written. Empty at prediction.
    markers: list[dict[str, int]]
    # The positions of the columns that were a frame's index.
    indexes: frozenset[int] = frozenset()
    # At prediction, by position, the text of the gaps that were written as `<0.5`.
    limits: dict[int, pl.Series] = field(default_factory=dict)
    # With `verbatim`, each column as the file has it: in its own dtype, or as text.
    originals: list[pl.Series] | None = None


def read_table(
    path: Path,
    options: ReadOptions,
    limits: Limits,
    *,
    known: Sequence[ColumnFormat] = (),
    levels: Mapping[str, Sequence[str]] | None = None,
    target: ColumnFormat | None = None,
) -> Table:
    """`parse_table` in a helper process, from which a file can neither stall nor crash this one."""
    options, limits = options.only_options(), limits.only_limits()
    arguments = (path.absolute(), options, limits, list(known), levels, target)
    return run_isolated(limits, parse_table, *arguments)


def parse_table(
    path: Path,
    options: ReadOptions,
    limits: Limits,
    known: Sequence[ColumnFormat] = (),
    levels: Mapping[str, Sequence[str]] | None = None,
    target: ColumnFormat | None = None,
    *,
    verbatim: bool = False,
) -> Table:
    """Read a file in this process.

    Args:
        known: a model's formats, which make it a file to predict for. Those columns must fit
            their formats, all others stay as they are, and empty rows keep their places.
        levels: that model's levels by column, by which a record is told from a total or units.
        target: the format of that model's target.
        verbatim: type the columns as at upload, but keep empty rows, and give `originals`.
    """
    formats = {name_key(format.name): format for format in known}
    keys = {name_key(name): frozenset(map(level_key, own)) for name, own in (levels or {}).items()}
    order = Order(options, limits, formats, keys, target, verbatim)
    grid = read_grid(path, order)
    if grid.n_rows and _is_sheet(grid):
        trim_footer(grid, order)
        if (known or verbatim) and options.skip_footer is None:
            trim_padding(grid)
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
    _blank_repeated_headers(grid, given)
    if known:
        return _table(grid, list(known_columns(grid, order, settings, hints)), [])
    originals = list(_originals(grid)) if verbatim else None
    table = _inferred_table(grid, settings, hints, keeps_empty_rows=verbatim)
    if _is_sheet(grid) and options.skip_footer is None:
        table.warnings.extend(summary_notices(table.frame, grid.reading.skip_footer))
    return replace(table, indexes=_indexes(grid, given, table.frame), originals=originals)


def _is_sheet(grid: Grid) -> bool:
    """Whether a person may have laid it out, with totals and notes among its rows."""
    return grid.reading.format == "delimited" or grid.reading.sheet is not None


def _originals(grid: Grid) -> Iterator[pl.Series]:
    for index, cells in enumerate(grid.columns):
        declared = grid.declaration(index)
        if declared.kind == "categorical" and declared.labels:
            yield declared.labelled(cells).as_text()
        elif grid.originals:
            yield grid.originals[index]
        else:
            yield (
                cells.numbers
                if cells.numbers.count() and not cells.text.count()
                else cells.as_text()
            )


def _indexes(grid: Grid, given: list[str], frame: pl.DataFrame) -> frozenset[int]:
    """pandas and R write their index first, under a blank name. Parquet says which it is."""
    found = {index for index in range(frame.width) if grid.declaration(index).is_index}
    n_blank = len(list(takewhile(lambda name: not tidy(name), given))) * grid.reading.header
    # Beside only a target, it is what the user means to regress on.
    for index in range(n_blank if frame.width > n_blank + 1 else 0):
        values = frame.to_series(index).alias("")
        if values.dtype == pl.Float64:
            is_label = (values == values.round()).all()
        else:
            is_label = values.n_unique() == len(values)
        if is_label and not values.has_nulls():
            found.add(index)
    return frozenset(found)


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
    if grid.declared:
        grid.declared = [grid.declared[index] for index in kept]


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


def _blank_repeated_headers(grid: Grid, given: list[str]) -> None:
    """Files that were joined end to end have their header again among the rows."""
    if not grid.reading.header or len(given) < 2 or grid.originals:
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


def _inferred_table(
    grid: Grid, settings: ColumnOptions, hints: Hints, *, keeps_empty_rows: bool
) -> Table:
    columns = []
    is_empty = pl.repeat(True, grid.n_rows, eager=True).alias("")
    for index, (name, cells) in enumerate(zip(grid.names, grid.columns, strict=True)):
        declared = grid.declaration(index)
        kind = cast(ColumnType | None, settings.types.get(name)) or declared.kind
        if kind == "categorical":
            cells = declared.labelled(cells)
        base = ColumnFormat(
            name=name,
            type="text",
            order=declared.order if kind == "categorical" else [],
            labels=declared.labels,
            description=declared.description,
        )
        decimal = hints.decimal or hints.likely_decimal or "."
        base = settings.with_markers(declared.added_to(base), name, decimal)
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
    if is_empty.all():
        raise empty("Every row of the table is empty")
    if not keeps_empty_rows and (n_empty := int(is_empty.sum())):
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
    limits = {j: column.limits for j, column in enumerate(columns) if column.limits is not None}
    return Table(frame, reading, notices, markers, limits=limits)

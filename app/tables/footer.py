"""Where a table ends: the totals and footnotes below it."""

import math
import re
from collections.abc import Iterator

import polars as pl

from app.tables.grid import Grid, Order
from app.tables.survey import Row, is_value
from rigid_engine.encoding.cells.markers import is_usual_marker
from rigid_engine.encoding.cells.parsing import Cells, convert
from rigid_engine.encoding.columns.labels import TOTAL
from rigid_engine.encoding.notices import Notice
from rigid_engine.encoding.schemas import ColumnFormat
from rigid_engine.names import counted, listed, name_key

_TAIL_ROWS = 40
_FEWEST_PADDING_ROWS = 3
_MEAN = re.compile(r"average|avg|mean|mittelwert|moyenne")
_NOTE = re.compile(r"[#*`\x1a]|(source|notes?)\b|\(?\d+ rows?\b")


def blank_rows(columns: list[Cells]) -> pl.Series:
    """Which rows have nothing in any cell."""
    blank = pl.repeat(True, len(columns[0]), eager=True).alias("")
    for cells in columns:
        blank &= cells.numbers.is_null()
        if blank.any() and cells.text.count():
            blank &= (cells.text.cast(pl.String).str.strip_chars() == "").fill_null(True)
        if not blank.any():
            break
    return blank


def trim_footer(grid: Grid, order: Order) -> None:
    """Cut off `skip_footer` rows or, without that option, those that are plainly not data."""
    n_rows = order.options.skip_footer
    filled = (~blank_rows(grid.columns)).arg_true().tail((n_rows or _TAIL_ROWS) + 1).to_list()
    if n_rows is None:
        footer = list(_footer(grid, filled, order))
        n_rows = len(footer)
        if footer:
            message = (
                f"Left out {counted(n_rows, 'row')} of totals or notes below the data: "
                f"{listed(reversed(footer), 3)}. If that is wrong, set `skip_footer=0`."
            )
            grid.notices.append(Notice(code="skipped_footer", message=message))
    if n_rows:
        end = filled[-n_rows - 1] + 1 if len(filled) > n_rows else 0
        grid.columns = [cells.slice(0, end) for cells in grid.columns]
        grid.ragged = [ragged for ragged in grid.ragged if ragged.row < end]
        grid.reading.skip_footer = n_rows


def trim_padding(grid: Grid) -> None:
    """Cut off the rows of bare delimiters that a spreadsheet leaves below its table.

    A program also writes such a row, for a record that has no values. But it seldom ends on
    several, and leaves no spare column beside them.
    """
    filled = (~blank_rows(grid.columns)).arg_true()
    if filled.is_empty() or len(grid.columns) < 2:
        return
    end = filled[-1] + 1
    n_rows, has_spare_column = grid.n_rows - end, not grid.names[-1] and grid.reading.header
    if n_rows >= (1 if has_spare_column or grid.reading.sheet else _FEWEST_PADDING_ROWS):
        grid.columns = [cells.slice(0, end) for cells in grid.columns]
        message = (
            f"Left out {counted(n_rows, 'empty row')} below the data. If they are records, set "
            "`skip_footer=0`."
        )
        grid.notices.append(Notice(code="empty_rows", message=message))


def _footer(grid: Grid, filled: list[int], order: Order) -> Iterator[str]:
    """The text of the last rows that are not data, from the bottom up.

    A row to predict for may hold only an id, so there it takes more to leave one out.
    """
    if len(filled) < 2:
        return
    tail = [cells.gather(filled).as_text().to_list() for cells in grid.columns]
    rows = [[(cell or "").strip() for cell in row] for row in zip(*tail, strict=True)]
    is_prediction, keys = bool(order.known), list(map(name_key, grid.names))
    for position in range(len(rows) - 1, 0, -1):
        row, index = rows[position], filled[position]
        if any(order.is_level(key, cell) for key, cell in zip(keys, row, strict=False) if cell):
            return
        if not any(row[1:]) and not is_value(row[0]) and not is_usual_marker(row[0]):
            is_apart = index > filled[position - 1] + 1
            is_footer = _is_marked_note(row[0], rows[0][0]) or (
                not is_prediction and len(row) > 1 and (is_apart or _is_unlike(row[0], rows[0][0]))
            )
        elif (label := _label(row, grid, index)) and is_prediction:
            # A mean may follow a total, which is then no part of it.
            above = filled[position - 1]
            end = above if _label(rows[position - 1], grid, above) else index
            figures = list(_summaries(row, grid, index, tolerance=1e-2, with_means=True, end=end))
            is_footer = bool(figures) and all(figures)
        elif label:
            is_footer = (
                TOTAL.fullmatch(label) is not None
                or any(_summaries(row, grid, index, tolerance=1e-2, with_means=True))
                or bool(_label(rows[position - 1], grid, filled[position - 1]))
            )
        else:
            sums = _summaries(row, grid, index, tolerance=1e-9, with_means=False)
            is_footer = not is_prediction and sum(map(is_value, row)) > 1 and all(sums)
        if not is_footer:
            return
        yield " ".join(row)


def _is_marked_note(text: str, usual: str) -> bool:
    return bool(_NOTE.match(name_key(text))) and not _NOTE.match(name_key(usual))


def _is_unlike(text: str, usual: str) -> bool:
    return is_value(usual) or len(text.split()) > len(usual.split()) + 2


def _label(row: Row, grid: Grid, index: int) -> str | None:
    """The word such as "Total" that begins the row, unless its column has it above as a level."""
    column, cell = next((pair for pair in enumerate(row) if pair[1]), (0, ""))
    key = name_key(cell).rstrip(":")
    if not (TOTAL.fullmatch(key) or _MEAN.fullmatch(key)):
        return None
    above = grid.columns[column].text.head(index).cast(pl.String)
    return None if (above.str.strip_chars() == cell).any() else key


def _summaries(
    row: Row, grid: Grid, index: int, *, tolerance: float, with_means: bool, end: int | None = None
) -> Iterator[bool]:
    """For each number in the row, whether it is the sum, or the mean, of those above `end`."""
    format = ColumnFormat(name="", type="numeric", decimal=grid.decimal or ".")
    for cell, cells in zip(row, grid.columns, strict=True):
        if is_value(cell):
            values, _ = convert(cells.slice(0, index + 1), format)
            last, above = values[-1], values.head(end or index).drop_nulls()
            if not last or (above != 0).sum() < (2 if with_means else 5):
                yield False
                continue
            candidates = (above.sum(), above.sum() / len(above))[: 1 + with_means]
            yield any(math.isclose(last, value, rel_tol=tolerance) for value in candidates)

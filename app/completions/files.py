"""A file in and the completed file out. A job and `rigid complete` both come this way."""

from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path

import polars as pl

from app.completions.schemas import CompleteRequest
from app.predictions.writing import write_blocks
from app.tables.limits import Limits
from app.tables.profile import profile_columns
from app.tables.reader import Table
from rigid_engine.arrays import FloatArray
from rigid_engine.completion.columns import Sheet
from rigid_engine.completion.report import CompletionReport
from rigid_engine.completion.tables import (
    DRAW,
    ROW,
    TableCompleter,
    check_long_form,
    plan_completion,
)
from rigid_engine.encoding.cells.parsing import EXACT_INTEGERS
from rigid_engine.encoding.frames.conversion import named
from rigid_engine.encoding.frames.restoring import restore
from rigid_engine.encoding.notices import Notice
from rigid_engine.progress import Tracker
from rigid_engine.severity import ranked

_LEARNING, _FILLING, _DRAWING = "learning", "filling", "drawing"
# The reader's doubts about which cells are gaps, and so about which were replaced.
_ABOUT_GAPS = {"likely_sentinel", "unreadable_cells", "marker_as_gap", "marker_as_level"}


def complete_table(
    table: Table,
    destination: Path,
    request: CompleteRequest,
    limits: Limits,
    report: Callable[[str, float], None],
) -> tuple[list[Notice], CompletionReport]:
    """Write a table that was read `verbatim`, completed. `report` takes a stage and a share."""
    given = named(table.originals or table.frame.get_columns(), table.frame.columns)
    if table.reading.format != "parquet":
        given = _with_plain_numbers(table, given)
    if request.draws:
        check_long_form(given.columns)
    profiles, noticed = profile_columns(table)
    formats = table.reading.columns
    plan = plan_completion(table.frame.lazy(), profiles, formats, request.columns, limits)

    shares = {_LEARNING: 6.0, _FILLING: float(not request.draws), _DRAWING: 3.0 * request.draws}
    tracker = Tracker(lambda progress: report(progress.stage, progress.fraction), shares)
    sheet, method = Sheet(given, table.frame), "copula" if request.draws else request.method
    model = TableCompleter.fit(
        sheet,
        plan,
        method,
        request.random_state,
        for_new_rows=False,
        progress=tracker.stage(_LEARNING),
    )
    cells = model.cells(sheet)

    def completed(codes: FloatArray | None) -> pl.DataFrame:
        changed = model.completed(sheet, codes, request.flags)
        frame: pl.DataFrame = restore(given, given, changed, "polars")
        return frame

    if request.draws:
        progress = tracker.stage(_DRAWING)
        draws = model.draws(cells, request.draws, request.random_state)
        first = next(draws)

        def long_form() -> Iterator[pl.DataFrame]:
            rows = pl.int_range(1, len(cells) + 1, eager=True).alias(ROW)
            for number, codes in enumerate(chain([None, first], draws)):
                numbers = pl.repeat(number, len(cells), dtype=pl.Int64, eager=True).alias(DRAW)
                yield pl.DataFrame([numbers, rows]).hstack(completed(codes))
                progress(number / request.draws)

        write_blocks(long_form(), destination, request.output)
    else:
        first = model.completer.fill(cells, tracker.stage(_FILLING))
        write_blocks([completed(first)], destination, request.output)

    read = model.still_true(table.warnings + noticed, sheet)
    warnings = [notice for notice in read if notice.code in _ABOUT_GAPS]
    warnings += plan.warnings + model.warnings()
    if request.draws and request.method == "boosted":
        message = "The draws come from the copula. Trees give only a best single fill."
        warnings.append(Notice(code="draws_use_copula", message=message))
    columns = model.filled_columns(cells, first)
    n_filled = sum(column.n_filled for column in columns)
    return ranked(warnings), CompletionReport(method, request.draws, len(cells), n_filled, columns)


def _with_plain_numbers(table: Table, given: pl.DataFrame) -> pl.DataFrame:
    """The table with the numbers that it had as text read, so that all are written in one way.

    A column with cells such as `<0.5` stays text, unless it is filled.
    """
    columns = []
    for own, typed, format in zip(given, table.frame, table.reading.columns, strict=True):
        is_readable = not format.censored and not format.unreadable_share
        if format.type == "numeric" and own.dtype == pl.String and is_readable:
            numbers = typed.alias("")
            is_whole = ((numbers % 1 == 0) & (numbers.abs() <= EXACT_INTEGERS)).all()
            own = numbers.cast(pl.Int64) if is_whole else numbers
        columns.append(own)
    return named(columns, given.columns)

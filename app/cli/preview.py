"""How `rigid predict` and `rigid complete` hand over their result."""

import shutil
import sys
from pathlib import Path

import polars as pl

from app.cli.terminal import Screen
from rigid_client.files import output_format
from rigid_client.views import Table, figure, harmless

_Number = float | str  # A CSV file's cells are read as text.

_ROWS = 20
_ROWS_WHEN_SAVED = 5
_PREDICTION_COLUMNS = 4
_PREDICTION_WIDTH = 40


def deliver(result: Path, saved_as: Path | None, level: float | None) -> None:
    """Send an unsaved result down a pipe, or else show how it starts."""
    is_terminal = Screen().is_terminal
    if saved_as is None and not is_terminal:
        with result.open("rb") as whole:
            shutil.copyfileobj(whole, sys.stdout.buffer)
        sys.stdout.buffer.flush()
    elif result.is_file():
        # Only a terminal's summary goes to standard output, which may be the result itself.
        show_result(Screen(err=not is_terminal), result, saved_as, level)


def show_result(screen: Screen, result: Path, saved_as: Path | None, level: float | None) -> None:
    """The first rows of predictions at `level`, or with no level, of a completed table."""
    if output_format(result) == "parquet":
        table = pl.scan_parquet(result, glob=False)
    else:
        table = pl.scan_csv(result, glob=False, infer_schema=False)
    n_rows = table.select(pl.len()).collect().item()
    head = table.head(_ROWS_WHEN_SAVED if saved_as else _ROWS).collect()
    if screen.is_terminal:
        _show_rows(screen, head, level)
        screen.say()
    done = f"{'Completed' if level is None else 'Predicted'} {n_rows:,} row{'s' * (n_rows != 1)}"
    if saved_as is not None:
        screen.say(f"{done} into {saved_as}.", bold=True)
    elif n_rows > head.height:
        screen.say(f"{done}; these are the first {head.height}. Keep all with --output FILE.csv.")
    else:
        screen.say(f"{done}. Keep the result with --output FILE.csv.")


def _show_rows(screen: Screen, head: pl.DataFrame, level: float | None) -> None:
    series = head.get_columns()
    n_own = len(series) - (0 if level is None else _PREDICTION_COLUMNS)
    columns = [["row", *map(str, range(1, head.height + 1))]]
    room = screen.width - 8 - (0 if level is None else _PREDICTION_WIDTH)
    for column in series[:n_own]:
        cells = [column.name, *map(_cell, column)]
        room -= max(len(harmless(cell)) for cell in cells) + 2
        if room < 0:
            columns.append(["..."] * len(cells))
            break
        columns.append(cells)
    if level is not None:
        values, lowers, uppers, outlying = (column.to_list() for column in series[n_own:])
        figures = list(map(_figures, values, lowers, uppers))
        columns.append(["prediction", *(value for value, _ in figures)])
        columns.append([f"{level * 100:g}% interval", *(interval for _, interval in figures)])
        columns.append(["", *("outlying" if flag in (True, "true") else "" for flag in outlying)])
    header, *rows = zip(*columns, strict=True)
    screen.show([Table(header, rows, labels=0)])


def _figures(value: _Number, lower: _Number | None, upper: _Number | None) -> tuple[str, str]:
    if lower is None or upper is None:
        return figure(float(value)), "-"
    width = float(upper) - float(lower)
    ends = (figure(float(end), width) for end in (lower, upper))
    return figure(float(value), width), " to ".join(ends)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    return "" if value is None else str(value)

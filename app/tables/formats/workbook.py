"""Excel and OpenDocument workbooks."""

import io
from collections.abc import Iterator
from typing import IO, Any

from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from app.errors import InvalidInput
from app.tables.formats.objects import grid_of_rows
from app.tables.grid import Grid, Order, damaged, empty
from app.tables.schemas import FileFormat, Reading
from rigid_engine.encoding.notices import Notice
from rigid_engine.names import listed, name_key, quoted

_TOP_ROWS = 30


def read_workbook(file: IO[bytes], format: FileFormat, order: Order) -> Grid:
    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(file.read())) as book:
            names = book.sheet_names
            wanted = order.options.sheet
            if wanted is None:
                sheet, has_others = _first_table(book)
                if has_others and order.known:
                    sheet = _sheet_for_model(book, order) or sheet
            else:
                sheet, has_others = book.get_sheet_by_name(_sheet_name(wanted, names)), False
            order.limits.enforce_shape(sheet.height - 1, sheet.width)
            rows: list[list[Any]] = sheet.to_python()
    except PasswordError:
        raise InvalidInput(
            "protected_file", "The workbook has a password. Save a copy without it."
        ) from None
    except (CalamineError, OSError, ValueError, OverflowError):
        raise damaged("a workbook") from None

    # Count rows from the top of the sheet, as its user does.
    rows = [[] for _ in range(sheet.start[0] if sheet.start else 0)] + rows
    grid = grid_of_rows(rows, Reading(format=format, sheet=sheet.name, sheets=names), order)
    if has_others:
        others = listed((name for name in names if name != sheet.name), most=20)
        message = f"Sheet {quoted(sheet.name)} was read. Set `sheet` to read another: {others}."
        grid.notices.insert(0, Notice(code="other_sheets", message=message))
    return grid


def _first_table(book: CalamineWorkbook) -> tuple[CalamineSheet, bool]:
    """The first sheet with more than a column of notes, and whether others have cells too."""
    sheets = _sheets_with_cells(book)
    first = next(sheets, None)
    if first is None:
        raise empty("Every sheet of the workbook is empty")
    has_others = False
    for other in sheets:
        has_others = True
        if min(first.width, first.height) > 1:
            break
        if min(other.width, other.height) > 1:
            return other, True
    return first, has_others


def _sheet_for_model(book: CalamineWorkbook, order: Order) -> CalamineSheet | None:
    """The first sheet that names a model's features in one of its top rows."""
    for sheet in _sheets_with_cells(book):
        order.limits.enforce("max_columns", sheet.width)
        rows = sheet.to_python(nrows=_TOP_ROWS)
        if any(order.n_known(map(str, row)) >= min(len(order.known), 2) for row in rows):
            return sheet
    return None


def _sheets_with_cells(book: CalamineWorkbook) -> Iterator[CalamineSheet]:
    """Visible sheets first."""
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    for about in sorted(sheets, key=lambda sheet: sheet.visible != SheetVisibleEnum.Visible):
        sheet = book.get_sheet_by_name(about.name)
        if sheet.height:
            yield sheet


def _sheet_name(wanted: str, names: list[str]) -> str:
    by_position = {str(position): name for position, name in enumerate(names, 1)}
    by_key = by_position | {name_key(name): name for name in names}
    if name_key(wanted) not in by_key:
        raise InvalidInput(
            "unknown_sheet",
            f"There is no sheet {quoted(wanted)}. Set `sheet` to one of {listed(names, most=20)}, "
            "or to its position from 1.",
        )
    return by_key[name_key(wanted)]

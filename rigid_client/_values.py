"""Python, NumPy and pandas values as the service takes them."""

import math
import sys
from collections.abc import Iterable, Mapping
from datetime import date, time, timedelta
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from typing import Any
from uuid import UUID

from rigid_client._errors import InvalidInput

Cell = bool | int | float | str | None
Row = Mapping[str, Any]
Rows = Iterable[Row]


def plain(value: Any) -> Cell:
    """One value as JSON carries it, with None for every kind of gap."""
    if value is None or type(value) in (str, int, bool):
        return value  # type: ignore[no-any-return]
    if type(value) is float:
        return None if math.isnan(value) else value
    if isinstance(value, Enum):
        return plain(value.value)
    if pandas := sys.modules.get("pandas"):
        if value is pandas.NA or value is pandas.NaT:
            return None
        if isinstance(value, pandas.Interval | pandas.Period):
            return str(value)
    if numpy := sys.modules.get("numpy"):
        if value is numpy.ma.masked:
            return None
        if isinstance(value, numpy.datetime64 | numpy.timedelta64):
            return plain(value.astype(f"{value.dtype.kind}8[us]").item())
        if isinstance(value, numpy.floating):
            return plain(float(value))
        if isinstance(value, numpy.integer | numpy.bool_):
            return plain(value.item())
    if isinstance(value, str | UUID):
        return str(value)
    if isinstance(value, int):
        return int(value)
    if isinstance(value, float | Decimal | Fraction):
        return plain(float(value))
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return value.total_seconds()
    raise TypeError(f"a value of type {type(value).__name__} is not a number, text or a date")


def is_row(value: object) -> bool:
    """Whether it is one row: a dict, or a pandas series whose index holds the columns' names."""
    return isinstance(value, Mapping) or _is_series(value)


def like_row(row: Any, cells: dict[str, Cell]) -> Any:
    """The cells as a series if `row` is one."""
    return type(row)(cells, name=row.name) if _is_series(row) else cells


def _is_series(value: object) -> bool:
    return isinstance(value, getattr(sys.modules.get("pandas"), "Series", ()))


def plain_rows(rows: Rows) -> list[dict[str, Cell]]:
    if isinstance(rows, str | bytes) or not isinstance(rows, Iterable):
        raise TypeError(
            "Give a row such as {'age': 41}, a list of rows or a data frame, not "
            f"{type(rows).__name__}. For a file, use `predict_file` or `impute_file`."
        )
    return [_plain_row(row, number) for number, row in enumerate(rows, start=1)]


def _plain_row(row: Row, number: int) -> dict[str, Cell]:
    if not hasattr(row, "items"):
        raise TypeError(
            f"Row {number} is a {type(row).__name__}. Columns are matched by name, so give each "
            "row as a dict, or all of them as a data frame."
        )
    if _is_series(row) and not row.index.is_unique:  # type: ignore[attr-defined]
        raise InvalidInput("duplicate_column", f"Row {number} names a column twice. Rename one.")
    cells = {}
    for column, value in row.items():
        try:
            cell = cells[str(column)] = plain(value)
        except TypeError as error:
            raise _refusal(number, column, str(error)) from None
        if isinstance(cell, float) and math.isinf(cell):
            raise infinite(number, column, cell)
    return cells


def infinite(number: int, column: object, value: float) -> InvalidInput:
    return _refusal(number, column, f"{value} is not a finite number")


def _refusal(number: int, column: object, fault: str) -> InvalidInput:
    return InvalidInput(
        "invalid_value",
        f"Row {number}, column {str(column)!r}: {fault}. Correct it, or use None if it is missing.",
    )

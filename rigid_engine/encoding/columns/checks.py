"""Warnings about columns that would mislead a model."""

import re
from collections.abc import Iterator

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rigid_engine.encoding.notices import Notice
from rigid_engine.encoding.schemas import ColumnProfile
from rigid_engine.names import counted, quoted

# Fewer rows than this may count up, or all differ, by chance.
_ENOUGH_ROWS = 10
_COMPARED_ROWS = 1000
_ID_NAME = re.compile(
    r"(?i:(^|[\W_])(id|uuid|guid)$|^id[\W_]|^(#|no\.?|nr\.?|index|idx|key|unnamed: 0)$"
    r"|^(row|record|case|serial|obs)[\W_]?(id|no\.?|num|number|names?)?$)|[a-z](Id|ID)$"
)
_SENTINEL = re.compile(r"-?9{2,}(\.9+)?|-(1|9|[1-9]0{2,}|[78]{2,}|32768|2147483648)|65535")
_LEFT_OUT = "It is left out of the default features; name it in `features` to use it."


def check_column(
    column: ColumnProfile,
    values: pl.Series,
    ordered: NDArray[np.float64] | None,
    *,
    is_first: bool,
    table: pl.DataFrame,
) -> list[Notice]:
    """Also clears `default_feature`. `values` has no gaps, and `ordered` is it sorted."""
    found = []
    if column.n_distinct == 0:
        found.append(("empty_column", "has no values, so it will have no weight in a model."))
    elif column.n_distinct == 1 and len(values) > 1:
        found.append(("constant_column", "has one value, so it will have no weight in a model."))
    elif _is_id(column, values, ordered, is_first, table):
        column.default_feature = False
        found.append(("id_column", f"looks like an id or a row number. {_LEFT_OUT}"))
    elif column.type == "text":
        remedy = "To use it, give its type as categorical in `types`."
        found.append(("text_column", f"is free text, and is left out of the features. {remedy}"))
    elif column.latest and column.latest.startswith("9999"):
        remedy = f"If it means missing, set `missing_values={column.latest[:10]}`."
        found.append(("likely_sentinel", f"has a date in the year 9999. {remedy}"))
    elif ordered is not None:
        for text, count in _sentinels(ordered):
            # 0 and -1 may well be real values in other columns.
            marker = f"{column.name}:{text}" if text in ("0", "-1") else text
            remedy = f"If it means missing, set `missing_values={marker}`."
            found.append(
                (
                    "likely_sentinel",
                    f"has {text} in {counted(count, 'row')}, far from the rest. {remedy}",
                )
            )
    if column.type == "text":
        column.default_feature = False
    return [
        Notice(code=code, message=f"Column {quoted(column.name)} {message}", columns=[column.name])
        for code, message in found
    ]


def _is_id(
    column: ColumnProfile,
    values: pl.Series,
    ordered: NDArray[np.float64] | None,
    is_first: bool,
    table: pl.DataFrame,
) -> bool:
    n = len(values)
    all_differ = column.n_distinct == n and n > 2
    is_named = _ID_NAME.search(column.name) is not None
    if column.type == "datetime" or column.n_distinct <= n / 2:
        return False
    if ordered is None:
        is_one_word = all_differ and not values.head(100).str.contains(" ").any()
        return is_named or (is_one_word and n >= _ENOUGH_ROWS)
    if not (is_named or all_differ) or not np.array_equal(ordered, ordered.round()):
        return False
    if is_named:
        return True
    # Beside only a target, a count from 1 is what the user means to regress on.
    if n < _ENOUGH_ROWS or table.width < 3 or column.n_missing:
        return False
    has_no_holes = ordered[-1] == ordered[0] + n - 1
    counts_rows = has_no_holes and ordered[0] in (0, 1)
    are_years = ordered[0] >= 1500 and ordered[-1] <= 2200
    is_unnamed = is_first and column.name == "column_1"
    counts_up = (has_no_holes or is_unnamed) and not are_years and values.is_sorted()
    return bool(counts_rows or counts_up) and not _has_a_multiple(values, table)


def _has_a_multiple(values: pl.Series, table: pl.DataFrame) -> bool:
    """Whether another column is this one in other units, which shows it to be a quantity."""
    steps = np.diff(values.head(_COMPARED_ROWS).to_numpy())
    for other in table.head(_COMPARED_ROWS).iter_columns():
        if other.dtype == pl.Float64:
            with np.errstate(all="ignore"):
                slopes = np.diff(other.to_numpy()) / steps
                is_line = np.allclose(slopes, slopes[0], rtol=1e-9, atol=0)
            if is_line and abs(slopes[0]) not in (0, 1):  # A slope of 1 is just another counter.
                return True
    return False


def _sentinels(ordered: NDArray[np.float64]) -> Iterator[tuple[str, int]]:
    """The lowest or highest value, with its count, if it is piled up far from all the others."""
    for sign, run in ((1, ordered), (-1, ordered[::-1])):
        value = float(run[0])
        side = np.searchsorted(ordered, value, "right" if sign == 1 else "left")
        count = int(side if sign == 1 else len(ordered) - side)
        rest = run[count:]
        if len(rest) < _ENOUGH_ROWS / 2 or rest[0] == rest[-1]:
            continue
        nearest, low, high = (float(rest[len(rest) * tenths // 10]) for tenths in (0, 1, 9))
        distance, spread = abs(nearest - value), abs(high - low) or abs(float(rest[-1]) - nearest)
        text = f"{value:.15g}"
        if _SENTINEL.fullmatch(text) and value != -1:
            only_negative = value < -9 and nearest >= 0 and count > 1
            is_apart = only_negative or distance > spread * (1 if count > 1 else 5)
        elif value == -1:
            is_apart = nearest >= 0 and count > 2 and float(rest[-1]) > 10
        else:
            is_round = value == 0 or (value.is_integer() and abs(value) > 90)
            is_apart = is_round and count > 2 and distance > 3 * spread
        if is_apart:
            yield text, count

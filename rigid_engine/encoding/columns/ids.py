"""Columns that name a row or a thing, rather than measure it."""

import re

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rigid_engine.encoding.schemas import ColumnProfile

# Fewer rows than this may count up, or all differ, by chance.
_ENOUGH_ROWS = 10
_COMPARED_ROWS = 1000
_ID_NAME = re.compile(
    r"(?i:(^|[\W_])(id|uuid|guid)$|^id[\W_]|^(#|no\.?|nr\.?|index|idx|key|unnamed: 0)$"
    r"|^(row|record|case|serial|obs)[\W_]?(id|no\.?|num|number|names?)?$)|[a-z](Id|ID)$"
)
# Names that are ids only if the values all differ: PID, order_no, parcel, SEQN.
_MAYBE_ID_NAME = re.compile(
    r"(?!(?:b|m|a|ac|pa|gr|lip|hum|sol|flu|cov|val)id$)[a-z]{1,8}id|seqn|ssn|pin|isbn|level_\d+"
    r"|(?:parcel|order|invoice|account|customer|client|patient|subject|student|employee|policy"
    r"|ticket|transaction|sample|respondent|participant)[\W_]?(?:no\.?|nr\.?|num|number|code|key)?",
    re.IGNORECASE,
)
# What pandas calls an index that it wrote to Parquet, or read back from CSV as a column.
_INDEX_NAME = re.compile(r"__index_level_\d+__|Unnamed: 0(\.\d+)*")
_POSTCODE_NAME = re.compile(
    r"(?i:(^|[\W_])(zip|zip5|plz|zcta5?|fips|(zip|post|postal|pin)[\W_]?code|code[\W_]postal"
    r"|postleitzahl)$)|[a-z](Zip|ZIP|ZipCode|Post[cC]ode|PostalCode)$"
)
_CODE_NAME = re.compile(r"(?i:(^|[\W_])(id|code)$|^id[\W_])|[a-z](Id|ID|Code)$")


def names_an_index(name: str) -> bool:
    return _INDEX_NAME.fullmatch(name) is not None


def names_a_postcode(name: str) -> bool:
    return _POSTCODE_NAME.search(name) is not None


def names_an_id(name: str) -> bool:
    return bool(_ID_NAME.search(name) or _MAYBE_ID_NAME.fullmatch(name) or names_an_index(name))


def are_codes(name: str, ordered: NDArray[np.float64]) -> bool:
    """Whether a sorted column of numbers is probably one of labels, as `store_id` is."""
    if not (_CODE_NAME.search(name) or names_a_postcode(name)):
        return False
    n_distinct = np.count_nonzero(np.diff(ordered)) + 1
    return bool(n_distinct > 2 and np.array_equal(ordered, ordered.round()))


def is_id(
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
    if is_named or (n >= _ENOUGH_ROWS and _MAYBE_ID_NAME.fullmatch(column.name)):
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

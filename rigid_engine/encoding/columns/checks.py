"""Warnings about columns that would mislead a model."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rigid_engine.arrays import FloatArray
from rigid_engine.encoding.columns.ids import are_codes, is_id, names_an_id, names_an_index
from rigid_engine.encoding.columns.sentinels import likely_sentinels
from rigid_engine.encoding.notices import Notice
from rigid_engine.encoding.schemas import ColumnProfile
from rigid_engine.names import counted, quoted

_SAMPLED_ROWS = 20_000
_CODES = "has the name of a code, but was read as numbers, so a model takes their size to matter."
_LEFT_OUT = "It is left out of the default features; name it in `features` to use it."


def check_column(
    column: ColumnProfile,
    values: pl.Series,
    ordered: NDArray[np.float64] | None,
    *,
    is_first: bool,
    table: pl.DataFrame,
    is_index: bool = False,
) -> list[Notice]:
    """Also clears `default_feature`. `values` has no gaps, and `ordered` is it sorted."""
    found = []
    if column.n_distinct == 0:
        found.append(("empty_column", "has no values, so it will have no weight in a model."))
    elif column.n_distinct == 1 and len(values) > 1:
        found.append(("constant_column", "has one value, so it will have no weight in a model."))
    elif is_index or names_an_index(column.name):
        column.default_feature = False
        found.append(("id_column", f"is the index of the frame that was saved. {_LEFT_OUT}"))
    elif is_id(column, values, ordered, is_first, table):
        column.default_feature = False
        found.append(("id_column", f"looks like an id or a row number. {_LEFT_OUT}"))
    elif column.type == "text":
        remedy = "To use it, give its type as categorical in `types`."
        found.append(("text_column", f"is free text, and is left out of the features. {remedy}"))
    elif column.latest and column.latest.startswith("9999"):
        remedy = f"If it means missing, set `missing_values={column.latest[:10]}`."
        found.append(("likely_sentinel", f"has a date in the year 9999. {remedy}"))
    elif ordered is not None:
        if piles := likely_sentinels(ordered):
            # Small numbers, and a survey's codes, may well be real values in other columns.
            scope = f"{column.name}:" if len(piles) > 1 or piles.keys() & {"0", "-1"} else ""
            options = " and ".join(f"`missing_values={scope}{text}`" for text in piles)
            found.append(("likely_sentinel", f"{_piled(piles)}, set {options}."))
        if are_codes(column.name, ordered):
            remedy = f"If they are labels, set `types={column.name}:categorical`."
            found.append(("likely_codes", f"{_CODES} {remedy}"))
    if column.type == "text":
        column.default_feature = False
    return _notices(column.name, found)


def check_numbers(name: str, values: FloatArray) -> list[Notice]:
    """Warnings about a column that is used just as it is. A long one is judged by a sample."""
    sample = values[:: len(values) // _SAMPLED_ROWS + 1]
    ordered = np.sort(sample[np.isfinite(sample)])
    found = []
    if piles := likely_sentinels(ordered):
        if len(sample) < len(values):
            piles = {text: int(np.isclose(values, float(text), 1e-7, 0).sum()) for text in piles}
        found.append(("likely_sentinel", f"{_piled(piles)}, put NaN there."))
    if (
        names_an_id(name)
        and len(ordered) > 2
        and np.diff(ordered).all()
        and not (ordered % 1).any()
    ):
        remedy = "If it is one, drop it: the error may look better than it will be."
        found.append(("id_as_feature", f"looks like an id or a row number, and is used. {remedy}"))
    elif are_codes(name, ordered):
        found.append(("likely_codes", f"{_CODES} If they are labels, make it a category."))
    return _notices(name, found)


def _piled(piles: dict[str, int]) -> str:
    values = " and ".join(f"{text} in {counted(count, 'row')}" for text, count in piles.items())
    subject = "it means" if len(piles) == 1 else "they mean"
    return f"has {values}, far from the rest. If {subject} missing"


def _notices(name: str, found: list[tuple[str, str]]) -> list[Notice]:
    return [
        Notice(code=code, message=f"Column {quoted(name)} {message}", columns=[name])
        for code, message in found
    ]

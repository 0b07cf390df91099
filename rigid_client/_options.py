"""The keyword arguments that say how to read a file and how to fit a model."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypedDict

Marker = str | int | float
Unseen = Literal["gap", "error"]
Markers = Marker | Iterable[Marker] | Mapping[str, Marker | Iterable[Marker]]


class ReadOptions(TypedDict, total=False):
    """Each overrides one of the reader's guesses.

    Parameters:
        delimiter, decimal, encoding: The sign between cells, the decimal mark, the text's encoding.
        header: Whether the first row holds names.
        skip_rows, skip_footer: How many rows lie above and below the table.
        sheet: A workbook's sheet, by name or by position from 1.
        missing_values, keep_values: What also means missing, and which of the usual markers do
            not: one value, several, or several by column.
        types: By column, "numeric", "categorical", "datetime" or "text".
        day_first: Whether 01/02/2024 is in February.
    """

    delimiter: str | None
    decimal: str | None
    encoding: str | None
    header: bool | None
    skip_rows: int | None
    skip_footer: int | None
    sheet: str | int | None
    missing_values: Markers | None
    keep_values: Markers | None
    types: Mapping[str, str] | Iterable[str] | None
    day_first: bool | None


class FitParams(TypedDict, total=False):
    """The settings of a fit, the same as the arguments of `rigid_engine.RigidRegressor`.

    Parameters:
        model: The kind of model. "auto" chooses or blends by validation.
        bounds: Whether fills and predictions stay within what is possible.
        inference: Whether to add unshrunken estimates, standard errors and p-values.
        gamma: How far a gap may lie from its expected value, in standard deviations.
        alpha: The ridge penalty.
        covariance: How the features' covariance is estimated.
        solver, tol, max_iter: The form of ADMM, and the duality gap or iteration that it stops at.
        components: The number of linear models in a mixture.
        cv: The number of validation folds; 0 for none.
        random_state: The seed.
        bootstrap: The refits behind intervals for the shrunken coefficients.
    """

    gamma: float | Literal["auto"]
    alpha: float | Literal["auto"]
    covariance: str
    solver: str
    components: int | Literal["auto"]
    cv: int
    tol: float
    max_iter: int
    random_state: int
    bootstrap: int
    model: Literal["linear", "additive", "boosted", "auto"]
    bounds: bool | Literal["auto"]
    inference: bool


class Roles(TypedDict, total=False):
    """Columns with a part in a fit, other than the target and the features.

    Parameters:
        exclude: Columns to leave out of the features.
        weight: The column of row weights.
        group_by: The column whose rows stay together in validation, such as a subject's id.
        order_by: The column of time. Validation then trains on the past and scores the future.
    """

    exclude: str | Iterable[str] | None
    weight: str | None
    group_by: str | None
    order_by: str | None


class CompleteOptions(TypedDict, total=False):
    """How to complete a table.

    Parameters:
        columns: The columns to fill, by default all. Every column informs the fills.
        method: "auto", "copula" or "boosted".
        draws: 0 for one table of best values; m for m random completions, in mice's long form.
        flags: Whether to add a `NAME_filled` column that marks each column's fills.
        random_state: The seed.
    """

    columns: str | Iterable[str] | None
    method: Literal["auto", "copula", "boosted"]
    draws: int
    flags: bool
    random_state: int


class PredictOptions(TypedDict, total=False):
    level: float | None
    explain: bool
    keep: str | Iterable[str] | None
    unseen: Unseen


class TrainOptions(Roles, FitParams, total=False):
    pass


class FitOptions(ReadOptions, TrainOptions, total=False):
    pass


class ReadAndCompleteOptions(ReadOptions, CompleteOptions, total=False):
    pass


def check_keywords(given: Iterable[str], kind: type) -> None:
    """Refuse a mistyped keyword as Python would, before anything is sent."""
    known = kind.__annotations__
    for name in given:
        if name not in known:
            close = difflib.get_close_matches(name, known, n=1)
            hint = f"Did you mean {close[0]!r}?" if close else f"Use any of {', '.join(known)}."
            raise TypeError(f"Unexpected keyword argument {name!r}. {hint}")


def only(options: Mapping[str, Any], kind: type) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name in kind.__annotations__}


def given(**fields: object) -> dict[str, Any]:
    """Those that were set. An older service refuses a field that it does not know, even a null."""
    return {name: value for name, value in fields.items() if value is not None}


def column_names(columns: object) -> list[str] | None:
    """One name or several. A frame's columns may be labelled by numbers: they go as their text."""
    if columns is None:
        return None
    if isinstance(columns, Iterable) and not isinstance(columns, str):
        return list(map(str, columns))
    return [str(columns)]


def reading_query(options: Mapping[str, Any]) -> dict[str, Any]:
    check_keywords(options, ReadOptions)
    query = {name: value for name, value in options.items() if value is not None}
    for name in query.keys() & {"missing_values", "keep_values", "types"}:
        query[name] = _entries(query[name])
    return query


def _entries(given: object) -> list[str]:
    """One value, several, or several by column, as the service's `COLUMN:VALUE` list."""
    if isinstance(given, Mapping):
        return [f"{name}:{entry}" for name, value in given.items() for entry in _entries(value)]
    if isinstance(given, Iterable) and not isinstance(given, str):
        return [str(value) for value in given]
    return [str(given)]

"""Warnings about the training table and the fit, in terms of the user's columns."""

from collections.abc import Iterator

import numpy as np

from rigid_engine.arrays import BoolArray, FloatArray, IntArray
from rigid_engine.checks.collinearity import collinear_terms
from rigid_engine.names import listed
from rigid_engine.preparation.design import Design
from rigid_engine.preparation.training import TrainingData
from rigid_engine.report import FitWarning, SolverReport
from rigid_engine.settings import FitSettings

# Theorem 4: the error of the moments is about √(p / (n·p_min)), so n·p_min should exceed p too.
_SMALL_SAMPLE = 20
_MOST_NAMES = 8


def diagnose(
    data: TrainingData,
    design: Design,
    together: FloatArray,
    settings: FitSettings,
    solver: SolverReport,
) -> list[FitWarning]:
    """`together` (p, p) counts the rows in which each pair of varying terms is observed."""
    return [
        *_rows_set_aside(data),
        *_unused_columns(data),
        *_overlap(data, together),
        *_rank(data, design),
        *_solver(settings, solver),
    ]


def _rows_set_aside(data: TrainingData) -> Iterator[FitWarning]:
    for code, count, reason in (
        ("rows_without_target", data.n_rows_without_target, "no target"),
        ("empty_rows", data.n_empty_rows, "no value in any feature"),
    ):
        if count:
            rows = "1 row" if count == 1 else f"{count:,} rows"
            yield FitWarning(code, f"Set aside {rows} with {reason}.")


def _unused_columns(data: TrainingData) -> Iterator[FitWarning]:
    starts = data.layout.starts
    is_empty = np.add.reduceat(data.observed, starts) == 0
    varies = np.logical_or.reduceat(data.table.standardisation.varies, starts)
    for code, marked, fault in (
        ("empty_column", is_empty, "no values"),
        ("constant_column", ~varies & ~is_empty, "only one value"),
    ):
        if names := [data.layout.columns[j].name for j in np.flatnonzero(marked)]:
            message = f"The model gives no weight to columns with {fault}: {listed(names)}."
            yield FitWarning(code, message, names)


def _overlap(data: TrainingData, together: FloatArray) -> Iterator[FitWarning]:
    if not together.all():
        _, firsts = np.unique(_column_of_term(data), return_index=True)
        apart = firsts[np.argwhere(np.triu(together[np.ix_(firsts, firsts)] == 0))]
        pairs = [" and ".join(map(repr, _names(data, pair))) for pair in apart[:_MOST_NAMES]]
        more = f"; and {len(apart) - len(pairs):,} more pairs" if len(apart) > len(pairs) else ""
        yield FitWarning(
            "never_observed_together",
            f"No row has both {'; nor '.join(pairs)}{more}. The data cannot show how they relate, "
            "so trust a prediction less when it is given both.",
            _names(data, apart.ravel()),
        )

    fewest = int(together.min() or together[together > 0].min())
    enough = max(_SMALL_SAMPLE, len(together))
    if fewest < enough:
        message = f"The table has only {fewest:,} usable rows"
        names = []
        if fewest < len(data.rows):
            names = _names(data, np.array(divmod(np.argmax(together == fewest), len(together))))
            rows = "1 row has" if fewest == 1 else f"{fewest:,} rows have"
            message = f"Only {rows} a value for {' and for '.join(map(repr, names))}"
        yield FitWarning(
            "small_effective_sample",
            f"{message}, where {enough:,} or more would be safe. Filled values and coefficients "
            "may be unreliable: add rows, or leave out rarely observed columns.",
            names,
        )


def _rank(data: TrainingData, design: Design) -> Iterator[FitWarning]:
    free = _free_terms(data)
    if len(data.rows) <= np.count_nonzero(free):
        yield FitWarning(
            "too_many_terms",
            f"{len(data.rows):,} rows cannot determine the coefficients of {len(free):,} terms, so "
            "they rest on shrinkage. Add rows or choose fewer features.",
        )
    elif names := _names(data, collinear_terms(design, free)):
        yield FitWarning(
            "collinear_columns",
            f"Some of these columns follow exactly from the others: {listed(names)}. Predictions "
            "are sound, but how the weight is shared among them is arbitrary.",
            names,
        )


def _solver(settings: FitSettings, solver: SolverReport) -> Iterator[FitWarning]:
    untuned = [name for name in ("gamma", "alpha") if getattr(settings, name) == "auto"]
    if untuned and not settings.cv:
        yield FitWarning(
            "not_tuned",
            f"With cv=0 nothing can choose {' or '.join(untuned)}, so a fixed default was used. "
            "Give a number, or set cv to 2 or more.",
        )
    if solver.status != "converged":
        yield FitWarning(
            "not_converged",
            f"The solver did not converge within max_iter={solver.iterations}: its duality gap is "
            f"{solver.duality_gap:.2g}, above the tolerance of {settings.tol:g}. Raise max_iter.",
        )


def _column_of_term(data: TrainingData) -> IntArray:
    return data.layout.groups[data.table.standardisation.varies]


def _free_terms(data: TrainingData) -> BoolArray:
    """All but the last level of each category, which always follows from its other levels."""
    columns = _column_of_term(data)
    is_last = np.append(columns[1:] != columns[:-1], True)
    return np.asarray(~is_last | (np.bincount(columns)[columns] == 1))


def _names(data: TrainingData, terms: IntArray) -> list[str]:
    return [data.layout.columns[j].name for j in np.unique(_column_of_term(data)[terms])]

"""Gaps that say something about the target which the model does not hear."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from rigid_engine.arrays import BoolArray, FloatArray, IntArray
from rigid_engine.names import listed, quoted
from rigid_engine.preparation.training import TrainingData
from rigid_engine.report import FitWarning

_FEWEST_ROWS = 8
# Chance gives this many standard errors to well under one column in a thousand.
_STANDARD_ERRORS = 4.5
# It matters if it causes this share of the squared error, or if it puts the rows of one kind off
# by this many times the usual error.
_ERROR_SHARE = 0.05
_SHIFT = 1.0
# Two columns go missing together if this share of the rows that lack either lack both.
_TOGETHER = 0.9
_MOST_CAUSES = 5
_MOST_CELLS = 1_000_000


def informative_gaps(
    data: TrainingData, rows: IntArray, predictions: FloatArray, is_linear: bool
) -> Iterator[FitWarning]:
    """From the held-out predictions of some rows."""
    layout, source = data.layout, data.source
    every = len(rows) * len(layout.columns) // _MOST_CELLS + 1
    rows, errors = rows[::every], (source.y[rows] - predictions)[::every]
    missing = np.isnan(source.X[np.ix_(rows, layout.starts)])
    n_missing = missing.sum(axis=0)
    columns = np.flatnonzero(np.minimum(n_missing, len(rows) - n_missing) >= _FEWEST_ROWS)
    weights = source.weights_or_ones(rows)
    weights = weights / weights.sum()
    usual = np.sqrt(weights @ errors**2)
    if not len(columns) or not usual > 0:
        return
    found = list(islice(_telling(missing[:, columns], errors / usual, weights), _MOST_CAUSES))
    if not found:
        return
    named = dict.fromkeys(j for alike, _ in found for j in columns[alike])
    first, *others = names = [layout.columns[j].name for j in named]
    worst = found[0][1] * usual
    remedy = (
        'Fit with model="auto", which can use that' if is_linear else "Add a column that says so"
    )
    yield FitWarning(
        "informative_gaps",
        f"Where {quoted(first)} is missing, predictions are {float(f'{abs(worst):.3g}'):,g} too "
        f"{'low' if worst > 0 else 'high'} beside those of other rows, so the gap itself says "
        f"something about the target. {remedy}, or give the gaps a value, such as 0 or 'none'."
        + (f" The like holds for {listed(others)}." if others else ""),
        names,
    )


def _telling(
    missing: BoolArray, errors: FloatArray, weights: FloatArray
) -> Iterator[tuple[IntArray, float]]:
    """The columns that go missing together, and the errors' shift there, the weightiest first.

    Each shift is taken out before the next is sought, so that one cause does not blame another.
    """
    gaps = missing.astype(np.float64)
    while True:
        parts = np.array([weights, weights * errors, weights**2, (weights * errors) ** 2])
        share, mean, variance = _means(parts @ gaps)
        _, other_mean, other_variance = _means(parts @ (1 - gaps))
        shift = mean - other_mean
        explained = share * (1 - share) * shift**2
        is_clear = shift**2 > _STANDARD_ERRORS**2 * (variance + other_variance)
        is_clear &= (explained >= _ERROR_SHARE) | (np.abs(shift) >= _SHIFT)
        if not is_clear.any():
            return
        best = int(np.argmax(explained * is_clear))
        lacks = missing[:, best]
        overlap = missing[lacks].sum(axis=0) / (missing | lacks[:, None]).sum(axis=0)
        yield np.append(best, np.flatnonzero(is_clear & (overlap >= _TOGETHER))), float(shift[best])
        errors = errors - np.where(lacks, mean[best], other_mean[best])


def _means(sums: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each group's weight, its mean error, and that mean's variance if errors were centred."""
    weight, total, squared_weights, squares = sums
    # A few rows that happen to agree are no surer than any others would be.
    return weight, total / weight, np.maximum(squares, squared_weights) / weight**2

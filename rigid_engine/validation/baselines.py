"""The simple methods that a model is compared with, on the same splits.

They run in every default fit, so they work from weighted sums, a few rows at a time. A row is
standardised, with 0 (the column's mean) in each gap.
"""

from collections.abc import Iterator
from functools import reduce
from operator import add

import numpy as np

from rigid_engine.arrays import BoolArray, FloatArray, IntArray
from rigid_engine.joint import residual_form
from rigid_engine.preparation.standardisation import Standardisation, summarise
from rigid_engine.preparation.sums import RowSums
from rigid_engine.report import Baseline
from rigid_engine.rows import Rows
from rigid_engine.solvers.normal_equations import ridge_path
from rigid_engine.splits import Splits
from rigid_engine.threads import parallel_map

_PENALTIES = np.logspace(-6, 3, 19)
_CHUNK_CELLS = 2**16

# Standardised (p,) coefficients and an intercept.
_Line = tuple[FloatArray, float]


def scores(
    actual: FloatArray, predicted: FloatArray, weights: FloatArray | None = None
) -> tuple[float, float, float]:
    """Weighted RMSE, MAE and R². R² is 0 when the actual values do not vary."""
    errors = np.abs(actual - predicted)
    deviations = np.abs(actual - np.average(actual, weights=weights))
    unit = max(errors.max(), deviations.max()) or 1.0  # Keeps the squares from overflowing.
    loss, variance = (np.average((d / unit) ** 2, weights=weights) for d in (errors, deviations))
    r2 = 1 - loss / variance if variance > 0 else 0.0
    return float(unit * np.sqrt(loss)), float(np.average(errors, weights=weights)), float(r2)


def score_baselines(rows: Rows, splits: Splits) -> list[Baseline]:
    """Errors on each fold's test rows, of methods fitted to its training rows.

    The ridge takes the penalty that does best on these folds. Least squares is fitted to complete
    rows only, so it has no errors to report unless each fold trains on more of them than unknowns.
    Both predict a partial row by filling it with the means.
    """
    table = _MeanFilled(rows, splits.rows)
    tests = parallel_map(lambda split: table.sums(split.test), splits.folds)
    if splits.is_partition:
        totals = [reduce(add, kind) for kind in zip(*tests, strict=True)]
        trains = [(totals[0] - filled, totals[1] - complete) for filled, complete in tests]
    else:
        trains = parallel_map(lambda split: table.sums(split.train), splits.folds)
    ridge = _best_ridge([filled for filled, _ in trains], [filled for filled, _ in tests])
    least_squares = _least_squares([complete for _, complete in trains])

    actual, weights = rows.y[splits.held_out], rows.weights_of(splits.held_out)
    methods = [ridge] if least_squares is None else [ridge, least_squares]
    folds = zip(splits, zip(*methods, strict=True), strict=True)
    errors = np.vstack([table.errors(split.test, lines) for split, lines in folds])
    results = [scores(actual, actual + error, weights) for error in errors.T]
    return [
        Baseline("mean_fill_ridge", *results[0]),
        Baseline("complete_case", *(results[1] if len(results) > 1 else (None, None, None))),
    ]


class _MeanFilled:
    """The caller's rows, standardised and filled by the statistics of some of them."""

    def __init__(self, source: Rows, rows: IntArray) -> None:
        terms = summarise(source.X, rows, source.weights)
        target = summarise(source.y[:, None], rows, source.weights)
        self._source = source
        self._units = Standardisation(
            terms.mean, terms.scale, target.mean[0], target.scale[0] or 1.0
        )

    def sums(self, rows: IntArray) -> tuple[RowSums, RowSums]:
        """Of all the rows, and of the complete ones."""
        filled = complete = RowSums.of(np.empty((0, np.count_nonzero(self._units.varies) + 1)))
        for chunk, values, is_complete in self._chunks(rows):
            filled += RowSums.of(values, self._source.weights_of(chunk))
            if is_complete.any():
                own = self._source.weights_of(chunk[is_complete])
                complete += RowSums.of(values[is_complete], own)
        return filled, complete

    def errors(self, rows: IntArray, lines: tuple[_Line, ...]) -> FloatArray:
        """(n, lines) each prediction less the target, in the target's units."""
        coefficients, intercepts = map(np.array, zip(*lines, strict=True))
        forms = residual_form(coefficients).T
        errors = np.vstack([values @ forms for _, values, _ in self._chunks(rows)]) + intercepts
        return np.asarray(self._units.target_scale * errors)

    def _chunks(self, rows: IntArray) -> Iterator[tuple[IntArray, FloatArray, BoolArray]]:
        X, y = self._source.X, self._source.y
        # Each chunk adds up p x p matrices of its own, which must stay a small part of its work.
        cells = max(_CHUNK_CELLS, 4 * X.shape[1] ** 2)
        for chunk in np.array_split(rows, len(rows) * X.shape[1] // cells + 1):
            terms = X[chunk]
            has_gaps = np.count_nonzero(np.isnan(terms) & self._units.varies, axis=1) > 0
            yield chunk, self._units.apply(terms, y[chunk], gap=0.0), ~has_gaps


def _best_ridge(trains: list[RowSums], tests: list[RowSums]) -> list[_Line]:
    """Each fold's line at the penalty with the least held-out error."""
    paths = parallel_map(lambda sums: ridge_path(sums, _PENALTIES), trains)
    errors = sum(test.squared_errors(*path) for test, path in zip(tests, paths, strict=True))
    best = np.argmin(errors)
    return [(coefficients[best], intercepts[best]) for coefficients, intercepts in paths]


def _least_squares(trains: list[RowSums]) -> list[_Line] | None:
    if any(sums.n_rows <= len(sums.totals) for sums in trains):
        return None
    paths = parallel_map(lambda sums: ridge_path(sums, np.zeros(1)), trains)
    return [(coefficients[0], intercepts[0]) for coefficients, intercepts in paths]

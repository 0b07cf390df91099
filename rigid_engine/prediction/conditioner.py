"""Conditioning a model's components on a block of rows: their fills, values and variances."""

from collections.abc import Iterable

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.errors import EngineError
from rigid_engine.gaps.patterns import group_rows
from rigid_engine.gaps.triangular import workspace
from rigid_engine.model import Model
from rigid_engine.prediction.factors import FactorStore, PatternFactor
from rigid_engine.prediction.inference import Stack, predict_groups

# Larger batches share factors within themselves, and would only flush the cache.
LARGEST_CACHED_BATCH = 8
_ONE_GROUP = np.array([0, 1])
_FROM_THE_START, _TO_COMPUTE = np.array([0]), np.array([-1])
_EACH_ROW = [np.array([i]) for i in range(LARGEST_CACHED_BATCH)]


class ValueOutOfRange(EngineError):
    """A cell is infinite, or so large that the arithmetic would overflow. `row` counts from 0."""

    def __init__(self, row: int, column: str, value: float) -> None:
        super().__init__(
            "value_out_of_range",
            f"Row {row}, column {column!r}: {value:g} is too large to predict from. "
            "Correct it or leave it missing.",
        )
        self.row, self.column, self.value = row, column, float(value)

    def __reduce__(self) -> tuple[type["ValueOutOfRange"], tuple[int, str, float]]:  # type: ignore[override]
        return type(self), (self.row, self.column, self.value)


class Conditioner:
    """The components of one model, ready for the kernel. Thread-safe."""

    def __init__(self, model: Model, stored: Iterable[PatternFactor], cache_bytes: int) -> None:
        self.stack = Stack.of(model)
        self.factors = FactorStore(self.stack, stored, cache_bytes)
        self._keeps = cache_bytes > 0 or len(self.factors.stored) > 0
        self._terms = model.layout.terms
        covariances = sum(component.covariance.nbytes for component in model.components)
        self._fixed_bytes = covariances + sum(array.nbytes for array in self.stack)

    @property
    def nbytes(self) -> int:
        """The memory held now, the components' included."""
        return self._fixed_bytes + self.factors.nbytes

    @property
    def operations_per_row(self) -> int:
        """At worst, which is a new pattern that lacks nearly every term."""
        return len(self.stack.means) * len(self._terms) ** 3

    def __call__(self, X: FloatArray, first_row: int = 0) -> tuple[FloatArray, FloatArray]:
        """The completed (n, p) rows, and the (3, n) results of `predict_groups`.

        X must be writable and C-contiguous. An error counts its rows from `first_row`.
        """
        filled, results = np.empty(X.shape), np.empty((3, len(X)))
        if len(X) <= LARGEST_CACHED_BATCH:
            for i in range(len(X)):
                factors = self.factors.for_row(X[i]) if self._keeps else self.factors.stored
                starts = _FROM_THE_START if self._keeps else _TO_COMPUTE
                self._run(
                    X, (_EACH_ROW[i], _ONE_GROUP), factors, starts, filled, results, first_row
                )
        else:
            missing = np.isnan(X)
            rows, row_starts = groups = group_rows(missing)
            starts = self.factors.stored_starts(missing[rows[row_starts[:-1]]])
            self._run(X, groups, self.factors.stored, starts, filled, results, first_row)
        return filled, results

    def _run(
        self,
        X: FloatArray,
        groups: tuple[IntArray, IntArray],
        factors: FloatArray,
        factor_starts: IntArray,
        filled: FloatArray,
        results: FloatArray,
        first_row: int,
    ) -> None:
        scratch = workspace(X.shape[1])
        bad_cell = predict_groups(
            self.stack, X, *groups, factors, factor_starts, filled, results, scratch
        )
        if bad_cell >= 0:
            row, term = divmod(bad_cell, X.shape[1])
            raise ValueOutOfRange(first_row + row, self._terms[term], X[row, term])

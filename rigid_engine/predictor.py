"""The one prediction path."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rigid_engine.arrays import BoolArray, FloatArray, IntArray
from rigid_engine.errors import EngineError
from rigid_engine.gaps.patterns import group_rows
from rigid_engine.gaps.triangular import workspace
from rigid_engine.model import Model
from rigid_engine.prediction.explanation import Explainer, Explanation
from rigid_engine.prediction.factors import FactorStore, PatternFactor
from rigid_engine.prediction.inference import DISTANCE, VALUE, VARIANCE, Stack, predict_groups
from rigid_engine.threads import parallel_map

DEFAULT_CACHE_BYTES = 8 * 2**20

# Larger batches share factors within themselves, and would only flush the cache.
_LARGEST_CACHED_BATCH = 8
_BLOCK_ROWS = 2048
_ONE_GROUP = np.array([0, 1])
_FROM_THE_START = np.array([0])
_EACH_ROW = [np.array([i]) for i in range(_LARGEST_CACHED_BATCH)]


@dataclass(slots=True, eq=False)
class Prediction:
    """What a model says of n rows.

    Attributes:
        value: (n,)
        filled: (n, p) the rows, with each gap replaced by its conditional mean.
        lower, upper: (n,) the interval. None if no level was asked for, or if the model was
            validated on too few rows for it, which `Calibration.shortfall` puts into words.
        outlying: (n,) true for a row far outside the training data.
        variance: (n,) the model's own uncertainty, which calibration turns into the interval.
        distance: (n,) how unusual the row is, which calibration turns into `outlying`.
    """

    value: FloatArray
    filled: FloatArray
    lower: FloatArray | None
    upper: FloatArray | None
    outlying: BoolArray
    explanation: Explanation | None
    variance: FloatArray
    distance: FloatArray


class Predictor:
    """A model made ready to predict. Thread-safe.

    Args:
        stored: factors kept from training, used in place of computing them.
        cache_bytes: the most memory to spend on the factors of other patterns.
    """

    def __init__(
        self,
        model: Model,
        stored: Iterable[PatternFactor] = (),
        cache_bytes: int = DEFAULT_CACHE_BYTES,
    ) -> None:
        self.model = model
        self._stack = Stack.of(model)
        self._factors = FactorStore(self._stack, stored, cache_bytes)
        self._explainer = Explainer(model, self._stack, self._factors)
        self._half_widths = lru_cache(maxsize=16)(model.calibration.half_widths_at)

    def __reduce__(self) -> tuple[type["Predictor"], tuple[Model]]:
        # A copy, as scikit-learn makes of estimators, starts without factors: a lock cannot travel.
        return Predictor, (self.model,)

    @property
    def nbytes(self) -> int:
        """The memory held now, the model's included. It grows by at most `cache_bytes`."""
        covariances = sum(component.covariance.nbytes for component in self.model.components)
        return covariances + sum(array.nbytes for array in self._stack) + self._factors.nbytes

    def predict(
        self,
        X: FloatArray,
        level: float | None = None,
        explain: bool = False,
        codes: FloatArray | None = None,
    ) -> Prediction:
        """Predict (n, p) rows of terms, with NaN for a gap, and give intervals at `level`.

        `codes` (n, c) tell apart the levels that share a term. A linear model has no use for them.
        """
        X = np.asarray(X, dtype=np.float64)
        self._check(X, level)
        filled, results = np.empty(X.shape), np.empty((3, len(X)))
        if len(X) <= _LARGEST_CACHED_BATCH:
            self._predict_each(_for_kernel(X), filled, results)
        else:
            parallel_map(
                lambda start: self._predict_block(X, start, filled, results),
                range(0, len(X), _BLOCK_ROWS),
            )

        value, variance, distance = results[VALUE], results[VARIANCE], results[DISTANCE]
        calibration = self.model.calibration
        lower = upper = interval = None
        if level is not None and level <= calibration.highest_level:
            interval = self._half_widths(level)
            half_width = interval(variance)
            lower, upper = value - half_width, value + half_width
        explanation = self._explainer.explain(_for_kernel(X), interval) if explain else None
        outlying = distance > calibration.outlier_distance
        return Prediction(value, filled, lower, upper, outlying, explanation, variance, distance)

    def _check(self, X: FloatArray, level: float | None) -> None:
        n_terms = len(self._stack.scale)
        if X.ndim != 2 or X.shape[1] != n_terms:
            raise EngineError(
                "invalid_shape", f"Expected rows of {n_terms} terms, not an array {X.shape}."
            )
        if level is not None and not 0 < level < 1:
            raise EngineError(
                "invalid_level", f"level must lie between 0 and 1, such as 0.9, not {level!r}."
            )

    def _predict_each(self, X: FloatArray, filled: FloatArray, results: FloatArray) -> None:
        for i in range(len(X)):
            factors = self._factors.for_row(X[i])
            self._run(X, _EACH_ROW[i], _ONE_GROUP, factors, _FROM_THE_START, filled, results, 0)

    def _predict_block(
        self, X: FloatArray, start: int, filled: FloatArray, results: FloatArray
    ) -> None:
        span = slice(start, start + _BLOCK_ROWS)
        block = _for_kernel(X[span])
        missing = np.isnan(block)
        rows, row_starts = group_rows(missing)
        factor_starts = self._factors.stored_starts(missing[rows[row_starts[:-1]]])
        stored, found = self._factors.stored, np.empty((3, len(block)))
        self._run(block, rows, row_starts, stored, factor_starts, filled[span], found, start)
        results[:, span] = found

    def _run(
        self,
        block: FloatArray,
        rows: IntArray,
        row_starts: IntArray,
        factors: FloatArray,
        factor_starts: IntArray,
        filled: FloatArray,
        results: FloatArray,
        first_row: int,
    ) -> None:
        scratch = workspace(block.shape[1])
        bad_cell = predict_groups(
            self._stack, block, rows, row_starts, factors, factor_starts, filled, results, scratch
        )
        if bad_cell >= 0:
            row, term = divmod(bad_cell, block.shape[1])
            raise ValueOutOfRange(first_row + row, self.model.layout.terms[term], block[row, term])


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


def _for_kernel(X: FloatArray) -> FloatArray:
    """Read-only or strided input would make Numba compile the kernel again."""
    return X if X.flags.carray else np.array(X, order="C")

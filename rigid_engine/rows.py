"""The rows that a fit is given, as one value."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.errors import EngineError

# The priors are worth a few rows. Beside more rows than this they would be lost in rounding.
_MOST_WEIGHT = 1e7


@dataclass(frozen=True, eq=False)
class Rows:
    """A table of n rows, in which NaN is a gap. `Rows.of` makes one from a caller's arrays.

    Attributes:
        X: (n, p) the terms.
        y: (n,) the target.
        weights: (n,) how many rows each counts as. None if all count once.
        groups: (n,) the same number for rows that validation must keep together.
        order: (n,) each row's place in time; NaN where that is unknown.
    """

    X: FloatArray
    y: FloatArray
    weights: FloatArray | None = None
    groups: IntArray | None = None
    order: FloatArray | None = None

    @classmethod
    def of(
        cls,
        X: ArrayLike,
        y: ArrayLike,
        weights: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        order: ArrayLike | None = None,
    ) -> Self:
        """Check and convert, or raise an `EngineError` that says what to do.

        Whole-number weights are counts of rows. Any others are relative, and are scaled to average
        1. `groups` are labels of any kind, and a row without one is a group of its own. `order`
        holds numbers or dates.
        """
        terms, target = as_numbers(X, "The features"), as_numbers(y, "The target")
        if terms.ndim != 2 or target.shape != terms.shape[:1]:
            raise EngineError(
                "invalid_data",
                f"X must have shape (n, p) and y shape (n,), not {terms.shape} and {target.shape}.",
            )
        n = len(target)
        return cls(
            terms,
            target,
            None if weights is None else _as_counts(_one_a_row(weights, n, "weights")),
            None if groups is None else _group_numbers(_one_a_row(groups, n, "groups")),
            None if order is None else _places(_one_a_row(order, n, "order")),
        )

    def __len__(self) -> int:
        return len(self.y)

    def take(self, rows: IntArray) -> Self:
        """A copy of some rows."""
        columns = (getattr(self, field.name) for field in fields(self))
        return type(self)(*(None if column is None else column[rows] for column in columns))  # type: ignore[arg-type]

    def weights_of(self, rows: IntArray) -> FloatArray | None:
        return None if self.weights is None else self.weights[rows]

    def weights_or_ones(self, rows: IntArray) -> FloatArray:
        return np.ones(len(rows)) if self.weights is None else self.weights[rows]


def effective_rows(weights: FloatArray) -> float:
    """How many rows of equal weight would give a mean as precise (Kish)."""
    return float(weights.sum() ** 2 / (weights @ weights))


def checked_weights(values: ArrayLike) -> FloatArray:
    """The weights as numbers, if each is finite and not negative."""
    weights = as_numbers(values, "The weights")
    if (unusable := ~(np.isfinite(weights) & (weights >= 0))).any():
        row = int(unusable.argmax())
        found = "is missing" if np.isnan(weights[row]) else f"is {weights[row]:g}"
        raise EngineError(
            "invalid_weights",
            f"The weight of row {row} {found}. Every weight must be a finite number of 0 or more; "
            "0 sets a row aside.",
        )
    return weights


@dataclass(frozen=True)
class WeightTotals:
    """What decides how many rows a weight counts as. Those of a table's parts add up."""

    n_rows: int
    n_positive: int
    largest: float
    total: float
    are_whole: bool

    @classmethod
    def of(cls, weights: FloatArray) -> "WeightTotals":
        with np.errstate(over="ignore"):
            total = float(weights.sum())
        are_whole = bool((weights == weights.round()).all())
        n_positive = int(np.count_nonzero(weights))
        return cls(len(weights), n_positive, float(weights.max(initial=0)), total, are_whole)

    def __add__(self, other: "WeightTotals") -> "WeightTotals":
        return WeightTotals(
            self.n_rows + other.n_rows,
            self.n_positive + other.n_positive,
            max(self.largest, other.largest),
            self.total + other.total,
            self.are_whole and other.are_whole,
        )

    def unit(self) -> float | None:
        """The weight that counts as one row; None if every weight is 1."""
        if self.n_rows and not 0 < self.total < np.inf:
            fault = "The weights overflow. Scale them down"
            if not self.total:
                fault = "Every weight is zero. Give some rows a weight"
            raise EngineError("invalid_weights", f"{fault}.")
        if not self.are_whole:
            return self.total / self.n_positive
        if self.largest <= 1 and self.n_positive == self.n_rows:
            return None
        return max(1.0, self.total / max(_MOST_WEIGHT, self.n_positive))


def _as_counts(values: ArrayLike) -> FloatArray | None:
    weights = checked_weights(values)
    unit = WeightTotals.of(weights).unit()
    return None if unit is None else weights / unit


def as_numbers(values: object, subject: str) -> FloatArray:
    """An array, or a pandas frame or series in which NA is a gap too, as floats."""
    try:
        if hasattr(values, "iloc") and hasattr(values, "to_numpy"):
            values = values.to_numpy(np.float64, na_value=np.nan)
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise EngineError(
            "invalid_data", f"{subject} must be numeric, with NaN for a missing value: {error}."
        ) from None


def _one_a_row(values: ArrayLike, n_rows: int, name: str) -> np.ndarray:
    array = np.asarray(values)
    if array.shape != (n_rows,):
        raise EngineError(
            "invalid_data",
            f"{name} must have one value for each of the {n_rows:,} rows, not shape {array.shape}.",
        )
    return array


def _group_numbers(labels: np.ndarray) -> IntArray:
    """Numbered in order of first appearance, so that renaming the groups moves no fold."""
    first_rows: dict[object, int] = {}
    firsts = [
        first_rows.setdefault(label, row) if _is_present(label) else row
        for row, label in enumerate(labels.tolist())
    ]
    return np.unique(np.array(firsts, dtype=np.int64), return_inverse=True)[1]


def _places(values: np.ndarray) -> FloatArray:
    """Ranks, which keep apart whole numbers and instants too close for a float."""
    if values.dtype.kind in "US" or any(isinstance(value, str) for value in _objects(values)):
        raise EngineError(
            "invalid_order", "order must hold numbers or dates, as text has no order in time."
        )
    present = (
        np.array([_is_present(value) for value in values], dtype=np.bool_)
        if values.dtype == object
        else values == values
    )
    places = np.full(len(values), np.nan)
    try:
        places[present] = np.unique(values[present], return_inverse=True)[1]
    except TypeError as error:
        raise EngineError(
            "invalid_order", f"order must hold only numbers or only dates: {error}."
        ) from None
    return places


def _objects(values: np.ndarray) -> np.ndarray:
    return values if values.dtype == object else values[:0]


def _is_present(label: object) -> bool:
    """NaN and NaT differ from themselves, and pandas' NA refuses to say."""
    try:
        return label is not None and bool(label == label)
    except TypeError:
        return False

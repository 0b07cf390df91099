"""Moving between the user's units and the unit scale on which everything is fitted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rigid_engine.arrays import BoolArray, FloatArray, IntArray, for_kernel
from rigid_engine.compiled import ordered_kernel
from rigid_engine.joint import TARGET
from rigid_engine.model import Component

# A column whose whole range is a few roundings of its size is constant, however small or large
# its units. Microseconds since 1970 that differ by a few are still told apart.
_ROUNDING = 8 * np.finfo(np.float64).eps
_CHUNK_CELLS = 2**16


@dataclass(frozen=True)
class ColumnSummary:
    """(p,) statistics of the observed cells. `scale` is 0 for a constant or empty column.

    Attributes:
        weight: The total weight of the cells that are counted.
        low, high: NaN for an empty column.
    """

    count: IntArray
    weight: FloatArray
    low: FloatArray
    high: FloatArray
    mean: FloatArray
    scale: FloatArray

    def __add__(self, other: "ColumnSummary") -> "ColumnSummary":
        """The summary of both sets of rows."""
        weight = self.weight + other.weight
        low, high = np.fmin(self.low, other.low), np.fmax(self.high, other.high)
        share = np.divide(other.weight, weight, out=np.zeros_like(weight), where=weight > 0)
        step = other.mean - self.mean
        within = np.hypot(self.scale * np.sqrt(1 - share), other.scale * np.sqrt(share))
        scale = np.hypot(within, step * np.sqrt(share * (1 - share))) * _span(low, high)[2]
        mean = self.mean + share * step
        return ColumnSummary(self.count + other.count, weight, low, high, mean, scale)


def _span(low: FloatArray, high: FloatArray) -> tuple[FloatArray, FloatArray, BoolArray]:
    """The centre and the radius of each range, and whether it is more than rounding."""
    low, high = np.nan_to_num(low), np.nan_to_num(high)
    centre, radius = low / 2 + high / 2, high / 2 - low / 2
    return centre, radius, radius > _ROUNDING / 2 * np.abs(centre)


def is_constant(low: float, high: float) -> bool:
    """Whether a column with these extremes differs by no more than rounding."""
    return not _span(np.array(low), np.array(high))[2]


def summarise(X: FloatArray, rows: IntArray, weights: FloatArray | None = None) -> ColumnSummary:
    """Summarise the given rows of X (n, p), a few at a time, so as not to copy the table.

    The (n,) `weights` bear on the mean and the scale, but not on the count.
    """
    chunks = np.array_split(rows, len(rows) * X.shape[1] // _CHUNK_CELLS + 1)
    low, high = np.full(X.shape[1], np.inf), np.full(X.shape[1], -np.inf)
    for chunk in chunks:
        _widen(for_kernel(X[chunk]), low, high)
    low, high = np.where(low <= high, [low, high], np.nan)
    centre, radius, varies = _span(low, high)

    # Sums of values mapped onto [-1, 1] neither overflow nor underflow.
    unit = np.where(varies, radius, np.inf)
    count, mass, total, squares = sums = np.zeros((4, X.shape[1]))
    for chunk in chunks:
        own = np.ones(len(chunk)) if weights is None else for_kernel(weights[chunk])
        _add_powers(for_kernel(X[chunk]), own, centre, unit, sums)
    divisor = np.where(count > 0, mass, 1.0)
    shift = total / divisor
    spread = np.sqrt(np.maximum(squares / divisor - shift**2, 0.0))
    mean = centre + radius * shift
    return ColumnSummary(count.astype(np.int64), mass, low, high, mean, radius * spread)


@ordered_kernel
def _widen(values: FloatArray, low: FloatArray, high: FloatArray) -> None:
    for row in values:
        for j in range(len(row)):
            low[j] = row[j] if row[j] < low[j] else low[j]
            high[j] = row[j] if row[j] > high[j] else high[j]


@ordered_kernel
def _add_powers(
    values: FloatArray, weights: FloatArray, centre: FloatArray, unit: FloatArray, sums: FloatArray
) -> None:
    """Add each column's count of values, their weight, their sum and that of their squares."""
    for i in range(len(values)):
        row, weight = values[i], weights[i]
        for j in range(len(row)):
            seen = 0.0 if np.isnan(row[j]) else 1.0
            scaled = (row[j] - centre[j]) / unit[j] if seen else 0.0
            sums[0, j] += seen
            sums[1, j] += weight * seen
            sums[2, j] += weight * scaled
            sums[3, j] += weight * scaled * scaled


@ordered_kernel
def _standardise(
    values: FloatArray, mean: FloatArray, scale: FloatArray, gap: float, out: FloatArray
) -> None:
    for i in range(len(values)):
        row, own = values[i], out[i]
        for j in range(len(row)):
            own[j] = gap if np.isnan(row[j]) else (row[j] - mean[j]) / scale[j]


@dataclass(frozen=True)
class Standardisation:
    """The mean and standard deviation of every term and of the target.

    Only the terms that vary, those with a positive `scale`, take part in the fit.
    """

    mean: FloatArray
    scale: FloatArray
    target_mean: float
    target_scale: float

    @cached_property
    def varies(self) -> BoolArray:
        return self.scale > 0

    def apply(self, X: FloatArray, y: FloatArray, gap: float = np.nan) -> FloatArray:
        """(n, p + 1) joint rows of the terms that vary and the target, standardised."""
        terms = X if self.varies.all() else X.compress(self.varies, axis=1)
        values = np.empty((len(terms), terms.shape[1] + 1))
        _standardise(
            for_kernel(terms), self.mean[self.varies], self.scale[self.varies], gap, values
        )
        values[:, TARGET] = (y - self.target_mean) / self.target_scale
        return values

    def all_terms(self, values: FloatArray) -> FloatArray:
        """Spread a vector over all terms, with 0 for those that do not vary."""
        spread = np.zeros(len(self.scale))
        spread[self.varies] = values
        return spread

    def coefficients(self, standardised: FloatArray) -> FloatArray:
        """Coefficients of all terms in the user's units."""
        return self.all_terms(standardised * self.target_scale / self.scale[self.varies])

    def component(
        self, mean: FloatArray, covariance: FloatArray, coefficients: FloatArray, intercept: float
    ) -> Component:
        """A standardised linear model and its moments, in the user's units."""
        scale = self.scale[self.varies]
        full_covariance = covariance * np.outer(scale, scale)
        if not self.varies.all():
            among, full_covariance = full_covariance, np.zeros((len(self.scale), len(self.scale)))
            full_covariance[np.ix_(self.varies, self.varies)] = among
        slopes = self.coefficients(coefficients)
        return Component(
            mean=self.mean + self.all_terms(mean * scale),
            covariance=full_covariance,
            coefficients=slopes,
            intercept=self.target_mean + self.target_scale * intercept - float(slopes @ self.mean),
        )

"""Local sums over a grid of knots in the variance and the value."""

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.intervals.errors import Errors
from rigid_engine.intervals.isotonic import rising

# The quantiles at which knots lie. Widths change fastest at the extremes of the value.
_VARIANCE_KNOTS = (0.0, 0.3, 0.5, 0.65, 0.8, 0.92)
_VALUE_KNOTS = (0.001, 0.01, 0.04, 0.11, 0.22, 0.36, 0.5, 0.64, 0.78, 0.89, 0.96, 0.99, 0.999)
_VARIANCE_DECIMALS = 3
# Values closer than this share of their range are one knot, whatever rounding made of them.
_SAME_VALUE = 1e-6
# What the rows at one knot count for at the next.
_VARIANCE_FADE = 0.1
_VALUE_FADE = 0.2


class Grid:
    """B knots of the variance by K of the value. Each of N errors is shared among four.

    Attributes:
        mass: (B·K,) the rows' worth of errors at each knot.
    """

    def __init__(self, errors: Errors) -> None:
        variances = np.quantile(errors.variances, _VARIANCE_KNOTS).round(_VARIANCE_DECIMALS)
        self.variances = np.unique(np.append(variances, 1.0))
        values = np.quantile(errors.values[errors.plain], _VALUE_KNOTS)
        self.values = values[np.diff(values, prepend=-np.inf) > _SAME_VALUE * np.ptp(values)]
        self.shape = n_variances, n_values = len(self.variances), len(self.values)
        self.size = n_variances * n_values

        lines, line_shares = _neighbours(self.variances, errors.variances)
        columns, column_shares = _neighbours(self.values, errors.values)
        self._knots = (n_values * lines[:, :, None] + columns[:, None]).reshape(-1, 4)
        self._shares = (line_shares[:, :, None] * column_shares[:, None]).reshape(-1, 4)
        self._evidence = self._shares * errors.evidence[:, None]
        self._fade = np.kron(_fading(n_variances, _VARIANCE_FADE), _fading(n_values, _VALUE_FADE))
        self.mass = np.bincount(self._knots.ravel(), self._evidence.ravel(), self.size)

    def counts(self, kinds: IntArray, n_kinds: int) -> FloatArray:
        """(B·K, n_kinds) the rows' worth of each kind of error at each knot."""
        cells = (self._knots * n_kinds + kinds[:, None]).ravel()
        found = np.bincount(cells, self._evidence.ravel(), self.size * n_kinds)
        return np.asarray(found, dtype=np.float64).reshape(self.size, n_kinds)

    def local_mean(self, numbers: FloatArray, prior_rows: float) -> FloatArray:
        """(B·K,) the mean of (N,) numbers near each knot, drawn towards the mean of all."""
        weighted = (self._evidence * numbers[:, None]).ravel()
        sums = np.bincount(self._knots.ravel(), weighted, self.size)
        prior = prior_rows * sums.sum() / self.mass.sum()
        return np.asarray((self._fade @ sums + prior) / (self._fade @ self.mass + prior_rows))

    def local_distribution(self, counts: FloatArray, prior_rows: float) -> FloatArray:
        """Cumulative shares near each knot of (B·K, Z) counts, drawn towards those of all."""
        near = self._fade @ counts + prior_rows * counts.sum(axis=0) / counts.sum()
        cumulative = near.cumsum(axis=1)
        return np.asarray(cumulative / cumulative[:, -1:])

    def read(self, tables: FloatArray, which: IntArray | None = None) -> FloatArray:
        """Interpolate (T·B·K, ...) stacked tables at each error, in the table `which` it names."""
        knots = self._knots if which is None else self._knots + self.size * which[:, None]
        return np.asarray(np.einsum("ik,ik...->i...", self._shares, tables[knots]))

    def rising(self, table: FloatArray) -> FloatArray:
        """The closest (B·K, ...) table that never falls as the variance grows."""
        weights = np.asarray(self.mass + 1, dtype=np.float64).reshape(*self.shape, 1)
        return rising(table.reshape(*self.shape, -1), weights).reshape(table.shape)


def _neighbours(knots: FloatArray, points: FloatArray) -> tuple[IntArray, FloatArray]:
    """(N, 2) the knots either side of each point, and their shares of it."""
    place = np.interp(points, knots, np.arange(len(knots)))
    left = place.astype(np.int64)
    sides = np.column_stack([left, np.minimum(left + 1, len(knots) - 1)])
    return sides, np.column_stack([1 - (place - left), place - left])


def _fading(n_knots: int, fade: float) -> FloatArray:
    steps = np.arange(n_knots)
    return np.asarray(fade ** np.abs(steps[:, None] - steps), dtype=np.float64)

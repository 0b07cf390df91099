"""Standard errors from each row's influence, for rows that are weighted, grouped or ordered."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.estimates import ErrorKind

# Fewer units than this in effect, and their scatter says little about an estimate's error.
_FEW_UNITS = 5.0
# The bandwidth of Bartlett's window that is best for a first-order process (Andrews, 1991).
_BARTLETT = 1.1447
_MOST_PERSISTENCE = 0.97
_DOUBTFUL_PERSISTENCE = 0.8
_UNIT_NAMES = {"robust": "rows", "clustered": "groups", "serial": "points in time"}


@dataclass(frozen=True)
class Sandwich:
    """A kind of standard error. `units` (n,) numbers each row's group, time or self from 0."""

    kind: ErrorKind
    units: IntArray

    @classmethod
    def of(cls, n_rows: int, groups: IntArray | None, order: FloatArray | None) -> Self:
        if groups is not None:
            return cls("clustered", np.unique(groups, return_inverse=True)[1])
        if order is not None:
            return cls("serial", np.unique(order, return_inverse=True, equal_nan=False)[1])
        return cls("robust", np.arange(n_rows))

    @property
    def n_units(self) -> int:
        return int(self.units.max()) + 1

    def variance(self, influences: FloatArray, n_parameters: int) -> tuple[float, float]:
        """An estimate's variance and degrees of freedom, with the usual small-sample factors."""
        sums = self._sums(influences)
        n_rows, n_units = len(influences), len(sums)
        factor = n_units / (n_units - 1) * (n_rows - 1) / (n_rows - n_parameters)
        freedom = float(min(n_units - 1, n_rows - n_parameters))
        if self.kind != "serial":
            return factor * float(sums @ sums), freedom
        rho = _persistence(sums)
        bandwidth = max(_BARTLETT * (4 * rho**2 / (1 - rho**2) ** 2 * n_units) ** (1 / 3), 1.0)
        lags = np.abs(np.fft.fftfreq(2 * n_units, 1 / (2 * n_units)))
        window = np.maximum(1 - lags / bandwidth, 0.0)
        variance = float(window @ np.fft.irfft(np.abs(np.fft.rfft(sums, 2 * n_units)) ** 2))
        return factor * max(variance, 0.0), min(freedom, n_units / float(window @ window))

    def doubt(self, influences: FloatArray, leverages: FloatArray) -> str | None:
        """Why the variance may be too small. `leverages` are the rows' shares in the estimate."""
        shares = self._sums(leverages**2)
        if shares.sum() ** 2 < _FEW_UNITS * (shares @ shares):
            units = _UNIT_NAMES[self.kind]
            return f"Rests on very few {units}, so its standard error may be far too small."
        if self.kind == "serial" and _persistence(self._sums(influences)) > _DOUBTFUL_PERSISTENCE:
            return (
                "Its errors drift over time, so its standard error is likely too small. "
                "Regress changes on changes."
            )
        return None

    def _sums(self, values: FloatArray) -> FloatArray:
        return np.bincount(self.units, values).astype(np.float64)


def _persistence(series: FloatArray) -> float:
    rho = series[1:] @ series[:-1] / (float(series @ series) or 1.0)
    return float(np.clip(rho, 0.0, _MOST_PERSISTENCE))

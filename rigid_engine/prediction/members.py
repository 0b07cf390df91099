"""What an additive model makes of a block of rows, for itself and for the trees on top of it."""

from typing import NamedTuple

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.compiled import kernel
from rigid_engine.model import Additive
from rigid_engine.nonlinear.lookups import Lookups, gap_flags
from rigid_engine.prediction.conditioner import Conditioner
from rigid_engine.prediction.inference import VALUE, VARIANCE

# Below any standardised term, so that one split sets the gaps apart.
_GAP_MARK = -1e6
# Trees that never saw a failure take it for a value, and the others can tell that it is a fill.
_FAILURE_MARK = -1.0
# Up to this size, a usual pattern's factor is computed sooner than it is looked up.
_MOST_UNCACHED_TERMS = 64


class TreeInputs(NamedTuple):
    """Where each sort of input lies, for an additive model of q terms over c columns.

    Attributes:
        filled: its terms, standardised, with RIGID's fills.
        marked: the same, but far below all values at a gap of the usual sort.
        flags: each column's `gap_flags`, but below 0 at a gap that is more likely a failure.
        whole_row: the share of failed inputs, then the additive model's value and deviation.
    """

    filled: IntArray
    marked: IntArray
    flags: IntArray
    whole_row: IntArray

    @classmethod
    def of(cls, additive: Additive) -> "TreeInputs":
        q, c = len(additive.lookups), len(additive.gap_rates)
        return cls(*np.split(np.arange(2 * q + c + 3), [q, 2 * q, 2 * q + c]))

    @property
    def size(self) -> int:
        return int(self.whole_row[-1]) + 1


class Reading(NamedTuple):
    """The additive model's view of n rows.

    Attributes:
        terms: (n, q) with gaps.
        value: (n,) in the target's units.
        variance: (n,) that the gaps leave in what was fitted, the target or its logarithm.
        failing: (n,) the share of the reliable columns that the row lacks.
        inputs: (n, f) for the trees.
    """

    terms: FloatArray
    value: FloatArray
    variance: FloatArray
    failing: FloatArray
    inputs: FloatArray


class AdditiveReader:
    """An additive model made ready to predict. Thread-safe."""

    def __init__(self, additive: Additive, cache_bytes: int = 0) -> None:
        self.additive = additive
        self.lookups = Lookups.of(additive.lookups)
        worth_caching = len(additive.lookups) > _MOST_UNCACHED_TERMS
        self.conditioner = Conditioner(additive.linear, (), cache_bytes * worth_caching)
        linear, stack = additive.linear, self.conditioner.stack
        self._units = np.array([stack.means[0], stack.inverse_scale])
        self._target_units = float(linear.baseline), float(linear.target_scale)
        self._n_inputs = TreeInputs.of(additive).size

    def __call__(self, codes: FloatArray) -> Reading:
        """Read (n, c) codes."""
        flags = gap_flags(codes, self.additive.gap_rates)
        return self.of_terms(self.lookups.terms(codes, flags), flags)

    def of_terms(self, terms: FloatArray, flags: FloatArray) -> Reading:
        filled, results = self.conditioner(terms)
        inputs = np.empty((len(terms), self._n_inputs))
        columns = self.lookups.columns
        _gather(filled, results, flags, columns, self._units, *self._target_units, terms, inputs)
        if link := self.additive.logarithm:
            _undo_logarithm(results, float(link.gain), float(link.ceiling), float(link.shift))
        return Reading(terms, results[VALUE], results[VARIANCE], flags[:, -1], inputs)


@kernel
def _undo_logarithm(results: FloatArray, gain: float, ceiling: float, shift: float) -> None:
    """The mean of a log-normal, as the gaps leave the logarithm uncertain."""
    for i in range(results.shape[1]):
        exponent = min(results[VALUE, i] + results[VARIANCE, i] / 2, ceiling)
        results[VALUE, i] = gain * np.exp(exponent) - shift


@kernel
def _gather(
    filled: FloatArray,
    results: FloatArray,
    flags: FloatArray,
    columns: IntArray,
    units: FloatArray,
    baseline: float,
    target_scale: float,
    terms: FloatArray,
    inputs: FloatArray,
) -> None:
    """Write the `TreeInputs` of each row."""
    q = len(columns)
    for i in range(len(filled)):
        for j in range(flags.shape[1]):
            inputs[i, 2 * q + j] = flags[i, j]
        for t in range(q):
            inputs[i, t] = inputs[i, q + t] = (filled[i, t] - units[0, t]) * units[1, t]
            if np.isnan(terms[i, t]):
                if flags[i, columns[t]] > 0.5:
                    inputs[i, q + t] = _GAP_MARK
                else:
                    inputs[i, 2 * q + columns[t]] = _FAILURE_MARK
        inputs[i, -2] = (results[VALUE, i] - baseline) / target_scale
        inputs[i, -1] = np.sqrt(results[VARIANCE, i]) / target_scale

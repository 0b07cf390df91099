"""An ensemble's boosters, and the blend of all its members, in one call of a kernel.

One row takes so little arithmetic that each further call from Python would show in its time.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self, get_args

import numpy as np
from numpy.typing import NDArray

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.compiled import kernel
from rigid_engine.model import ADDITIVE, COMPONENTS, FIRST_BOOSTER, Aim, Booster, Ensemble
from rigid_engine.nonlinear.forest import add_leaves
from rigid_engine.prediction.inference import VALUE, VARIANCE
from rigid_engine.prediction.members import Reading

_AIMS = get_args(Aim)
_RESIDUAL, _LOGARITHM = _AIMS.index("residual"), _AIMS.index("logarithm")
# Among the `TreeInputs`, counted from the end.
_FAILING = -3


class Boosters(NamedTuple):
    """B boosters, with their forests' nodes end to end."""

    shapes: IntArray  # (B, 3) the first node, the number of trees, and the aim
    units: FloatArray  # (B, 2) `start` and `unit`
    links: NDArray[np.int32]
    numbers: FloatArray

    @classmethod
    def of(cls, boosters: Sequence[Booster]) -> Self:
        forests = [booster.forest for booster in boosters]
        firsts = np.cumsum([0, *(len(forest.values) for forest in forests)])
        shapes = [(firsts[k], b.forest.n_trees, _AIMS.index(b.aim)) for k, b in enumerate(boosters)]
        return cls(
            np.array(shapes, dtype=np.int64).reshape(-1, 3),
            np.array([(b.start, b.unit) for b in boosters], dtype=np.float64).reshape(-1, 2),
            np.concatenate([np.empty((0, 2), np.int32), *(forest.links for forest in forests)]),
            np.concatenate([np.empty(0), *(forest.numbers for forest in forests)]),
        )

    def predict(self, reading: Reading) -> FloatArray:
        """(B, n) each booster's predictions."""
        return _boost(*self, reading.inputs, reading.value)

    def blend(
        self,
        ensemble: Ensemble,
        codes: FloatArray,
        reading: Reading,
        variance_weights: tuple[float, float],
        results: FloatArray,
    ) -> None:
        """Turn the components' values and variances in (3, n) `results` into the ensemble's."""
        read = reading.inputs, reading.value, reading.variance
        _blend(
            *self, *read, codes, ensemble.weights, ensemble.gap_costs, *variance_weights, results
        )


@kernel
def _boost(
    shapes: IntArray,
    units: FloatArray,
    links: NDArray[np.int32],
    numbers: FloatArray,
    inputs: FloatArray,
    additive: FloatArray,
) -> FloatArray:
    values = np.empty((len(shapes), len(inputs)))
    for k in range(len(shapes)):
        first, aim, start, unit = shapes[k, 0], shapes[k, 2], units[k, 0], units[k, 1]
        add_leaves(shapes[k, 1], links[first:], numbers[first:], inputs, values[k])
        for i in range(len(inputs)):
            if aim == _LOGARITHM:
                values[k, i] = unit * np.exp(min(values[k, i], start))
            else:
                values[k, i] = unit * values[k, i] + (additive[i] if aim == _RESIDUAL else start)
    return values


@kernel
def _blend(
    shapes: IntArray,
    units: FloatArray,
    links: NDArray[np.int32],
    numbers: FloatArray,
    inputs: FloatArray,
    additive: FloatArray,
    additive_variance: FloatArray,
    codes: FloatArray,
    weights: FloatArray,
    gap_costs: FloatArray,
    own_share: float,
    additive_share: float,
    results: FloatArray,
) -> None:
    boosted = _boost(shapes, units, links, numbers, inputs, additive)
    for i in range(len(inputs)):
        own = weights[1 if inputs[i, _FAILING] > 0 else 0]
        value = own[COMPONENTS] * results[VALUE, i] + own[ADDITIVE] * additive[i]
        for k in range(len(boosted)):
            value += own[FIRST_BOOSTER + k] * boosted[k, i]
        results[VALUE, i] = value
        variance = own_share * results[VARIANCE, i] + additive_share * additive_variance[i]
        for j in range(len(gap_costs)):
            variance += gap_costs[j] * np.isnan(codes[i, j])
        results[VARIANCE, i] = variance

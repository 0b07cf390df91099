"""Blending an ensemble's members into one prediction, and one explanation."""

from functools import cached_property

import numpy as np

from rigid_engine.arrays import FloatArray
from rigid_engine.model import ADDITIVE, COMPONENTS, FIRST_BOOSTER, Booster, Ensemble, Model
from rigid_engine.prediction.boosters import Boosters
from rigid_engine.prediction.codes import CodeReader
from rigid_engine.prediction.explanation import Account, Explainer, reconcile
from rigid_engine.prediction.members import AdditiveReader, Reading, TreeInputs

# A step down a tree takes about as long as this many multiply-adds.
_OPERATIONS_A_TREE = 100


class Blender:
    """An ensemble made ready to predict. Thread-safe."""

    def __init__(self, model: Model, ensemble: Ensemble, cache_bytes: int) -> None:
        self._ensemble = ensemble
        self.read_codes = CodeReader(model.layout, ensemble.parts_pools)
        self.reader = AdditiveReader(ensemble.additive, cache_bytes)
        self._boosters = Boosters.of(ensemble.boosters)
        # Only the order of variances matters to calibration, but their parts must be of one size.
        share = float(ensemble.weights[0, COMPONENTS])
        units = (model.target_scale / ensemble.additive.linear.target_scale) ** 2
        self._variance_weights = share, float((1 - share) * units)
        forests = [booster.forest for booster in ensemble.boosters]
        self._fixed_bytes = sum(f.nbytes for f in forests) + 2 * self.reader.lookups.points.nbytes
        self.operations_per_row = self.reader.conditioner.operations_per_row + sum(
            _OPERATIONS_A_TREE * forest.n_trees for forest in forests
        )

    @property
    def nbytes(self) -> int:
        return self._fixed_bytes + self.reader.conditioner.nbytes

    def blend(self, codes: FloatArray, results: FloatArray) -> None:
        """Turn the components' (3, n) `results` for (n, c) codes into the ensemble's."""
        reading = self.reader(codes)
        self._boosters.blend(self._ensemble, codes, reading, self._variance_weights, results)

    def account(self, codes: FloatArray, components: Account, with_gains: bool) -> Account:
        """Blend the members' accounts of (n, c) codes, given that of the model's components."""
        ensemble, reading = self._ensemble, self.reader(codes)
        additive = self._explainer(reading.terms, with_gains)
        of_additive = self._additive_contributions(reading, additive.contributions)
        weights = ensemble.weights.take(reading.failing > 0, axis=0)[:, :, None]
        total = weights[:, COMPONENTS] * components.contributions
        total += weights[:, ADDITIVE] * of_additive
        values, empties = self._boosters.predict(reading), self._boosters.predict(self._empty)
        for k, booster in enumerate(ensemble.boosters):
            of_trees = self._booster_contributions(
                booster, reading, values[k], empties[k], of_additive
            )
            total += weights[:, FIRST_BOOSTER + k] * of_trees
        own, weight = self._variance_weights
        gains = own * components.gains + weight * additive.gains
        return Account(total, components.spread, gains + np.isnan(codes) * ensemble.gap_costs)

    @cached_property
    def _explainer(self) -> Explainer:
        additive, stack = self._ensemble.additive, self.reader.conditioner.stack
        return Explainer(
            additive.linear, stack, self.reader.lookups.columns, len(additive.gap_rates)
        )

    @cached_property
    def _empty(self) -> Reading:
        """Of an empty row, from which contributions are measured."""
        return self.reader(np.full((1, len(self._ensemble.gap_costs)), np.nan))

    @cached_property
    def _owners(self) -> FloatArray:
        """(f, c) 1 where an input of the trees comes from a column."""
        places, columns = TreeInputs.of(self._ensemble.additive), self.reader.lookups.columns
        owners = np.zeros((places.size, len(places.flags)))
        owners[places.filled, columns] = owners[places.marked, columns] = 1.0
        owners[places.flags] = np.eye(len(places.flags))
        return owners

    def _additive_contributions(self, reading: Reading, of_terms: FloatArray) -> FloatArray:
        contributions = of_terms - self._explainer(self._empty.terms, False).contributions
        if link := self._ensemble.additive.logarithm:
            contributions *= _secant(reading.value + link.shift, self._empty.value + link.shift)
        return reconcile(contributions, reading.value - self._empty.value)

    def _booster_contributions(
        self,
        booster: Booster,
        reading: Reading,
        value: FloatArray,
        empty: FloatArray,
        of_additive: FloatArray,
    ) -> FloatArray:
        """Splits on the whole row, such as on the additive value, go to the columns behind it."""
        credit = booster.forest.credit(reading.inputs)
        credit[(reading.inputs == self._empty.inputs).all(axis=1)] = 0.0
        contributions = credit @ self._owners
        contributions *= _secant(value, empty) if booster.aim == "logarithm" else booster.unit
        if booster.aim == "residual":
            contributions += of_additive
        return reconcile(contributions, value - empty, of_additive)


def _secant(value: FloatArray, baseline: FloatArray) -> FloatArray:
    """(n, 1) the slope of exp between two of its values, from log units to the target's."""
    tiny = np.finfo(np.float64).tiny
    steps = np.log(np.maximum(value, tiny)) - np.log(np.maximum(baseline, tiny))
    slopes = np.divide(value - baseline, steps, out=value.copy(), where=np.abs(steps) > 1e-9)
    return np.asarray(slopes[:, None])

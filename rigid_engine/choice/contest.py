"""The members' predictions on the same held-out rows, and the blends that can be made of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rigid_engine.additive.fitting import Trained
from rigid_engine.additive.material import Material
from rigid_engine.arrays import BoolArray, FloatArray, IntArray
from rigid_engine.boosting.fitting import Grown
from rigid_engine.boosting.lesson import blanked_copy
from rigid_engine.mixture.blending import blend
from rigid_engine.model import FIRST_BOOSTER
from rigid_engine.prediction.boosters import Boosters
from rigid_engine.predictor import Predictor
from rigid_engine.threads import parallel_map
from rigid_engine.validation.held_out import HeldOut

# The rows' worth of evidence for equal weights: all the members are known to be good.
_PULL_TO_EQUAL = 100.0
# With this many rows, Huber's threshold is the root mean square of the errors.
_HUBER_ROWS = 225
_FEWEST_FAILING_ROWS = 20
# The share of the squared error under failing inputs that is worth a more complex model.
_STURDIER = 0.02
# A richer model must save this share of the loss, and these many rows' worth of it, since its
# weights and rounds were chosen on the same rows.
_LEAST_GAIN, _ROWS_OF_GAIN = 0.005, 4.0


@dataclass(frozen=True, eq=False)
class _Answers:
    """Of n held-out rows: each member's (n, members) predictions, and whose inputs are failing."""

    rows: IntArray
    members: FloatArray
    failing: BoolArray

    @classmethod
    def join(cls, parts: Sequence["_Answers"]) -> "_Answers":
        fields = ((each.rows, each.members, each.failing) for each in parts)
        return cls(*map(np.concatenate, zip(*fields, strict=True)))


class Contest:
    """Scores an ensemble's members on held-out rows, as they are and with more cells blanked."""

    def __init__(
        self,
        material: Material,
        components: HeldOut,
        additives: Sequence[Trained],
        grown: Sequence[Grown],
        seed: int,
    ) -> None:
        self._material, self.n_members = material, FIRST_BOOSTER + len(grown)

        def answer(k: int, rows: IntArray, codes: FloatArray) -> _Answers:
            reading = additives[k].reader(codes)
            own = Predictor(components.models[k], cache_bytes=0).predict(
                material.layout.expand(codes)
            )
            boosted = Boosters.of([each.folds[k] for each in grown]).predict(reading)
            members = np.column_stack([own.value, reading.value, *boosted])
            return _Answers(rows, members, reading.failing > 0)

        def on_fold(k: int) -> tuple[_Answers, _Answers]:
            rows = components.splits.folds[k].test
            codes = material.codes[rows]
            copied, blanked = blanked_copy(codes, np.random.default_rng([seed, k]))
            return answer(k, rows, codes), answer(k, rows[copied], blanked)

        plain, blanked = zip(*parallel_map(on_fold, range(len(additives))), strict=True)
        self._plain, self._blanked = _Answers.join(plain), _Answers.join(blanked)

    def weigh(self, members: Sequence[int]) -> FloatArray:
        """An ensemble's (2, all members) weights, for the best blend of some of them."""
        weights = np.zeros((2, self.n_members))
        weights[:, members] = cautious_blend(self._errors(self._plain)[:, members])
        failing = self._blanked.failing
        if np.count_nonzero(failing) >= _FEWEST_FAILING_ROWS:
            # Some members never learned from such rows, so there is less reason for equal weights.
            weights[1, members] = blend(_tamed(self._errors(self._blanked)[failing][:, members]))
        return weights

    def predictions(self, weights: FloatArray) -> FloatArray:
        """What an ensemble with these weights predicts for the held-out rows."""
        blended: FloatArray = (self._plain.members * weights.take(self._plain.failing, 0)).sum(
            axis=1
        )
        return blended

    def simplest_as_good(self, predictions: Sequence[FloatArray]) -> int:
        """The first of the candidates whose held-out error is not clearly above the least."""
        rows, material = self._plain.rows, self._material
        errors = np.column_stack(predictions) - material.y[rows, None]
        losses = np.mean(_tamed(errors * np.sqrt(material.weights[rows, None])) ** 2, axis=0)
        margin = max(_LEAST_GAIN, _ROWS_OF_GAIN / len(rows))
        return int(np.argmax(losses <= (1 + margin) * losses.min()))

    def is_sturdier(self, weights: FloatArray, other: FloatArray) -> bool:
        """Whether the first weights clearly do better than the other where inputs fail."""
        errors = self._errors(self._blanked)[self._blanked.failing]
        own, others = (np.sum((errors @ each[1]) ** 2) for each in (weights, other))
        return len(errors) >= _FEWEST_FAILING_ROWS and bool(own < (1 - _STURDIER) * others)

    def _errors(self, answers: _Answers) -> FloatArray:
        """(n, members) scaled so that their mean square is the weighted one."""
        weights = self._material.weights[answers.rows]
        errors = answers.members - self._material.y[answers.rows, None]
        return np.asarray(errors * np.sqrt(weights / (weights.mean() or 1.0))[:, None])


def cautious_blend(errors: FloatArray) -> FloatArray:
    """The weights of members with these (n, members) errors, which no few rows decide."""
    return blend(_tamed(errors), _PULL_TO_EQUAL)


def _tamed(errors: FloatArray) -> FloatArray:
    """(n, k) rival errors, rescaled so that their squares are Huber's loss in each row's size.

    Its threshold grows with the root of the rows: among many, rare large errors are evidence and
    not chance.
    """
    errors = errors / (np.abs(errors).max() or 1.0)
    sizes = np.sqrt(np.mean(errors**2, axis=1))
    threshold = np.sqrt(np.sum(sizes**2) / _HUBER_ROWS)
    shares = np.divide(threshold, sizes, out=np.ones_like(sizes), where=sizes > threshold)
    return np.asarray(errors * np.sqrt(shares)[:, None])

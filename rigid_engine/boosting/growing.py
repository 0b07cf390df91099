"""Growing several boosters side by side, a few rounds at a time, until more rounds stop helping."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rigid_engine.arrays import FloatArray
from rigid_engine.boosting.library import COMMON, lightgbm
from rigid_engine.threads import parallel_map

# This bounds the time of a prediction and the size of a model, as well as that of the fit.
MOST_ROUNDS = 600
# A booster that still gains after these rounds has little noise to fear, so it speeds up.
QUICKENING = {120: 2.0, 300: 3.0}
# Errors are measured, and a cancel is noticed, after each step.
_STEP = 10
# Growth stops once this many rounds, or this share of those so far, have not lowered the squared
# error by `_LEAST_GAIN` of it.
_PATIENCE, _PATIENCE_SHARE, _LEAST_GAIN = 30, 0.15, 5e-4
# It also stops if these many more rounds at its recent pace would leave it behind a rival by this
# many times 1/√n of the error. On fewer held-out rows n, such a lead is more often chance.
_LOOK_AHEAD, _HOPELESS = 150, 6.0


class Examples(NamedTuple):
    """(n, f) inputs, with (n,) labels and weights."""

    inputs: np.ndarray
    labels: FloatArray
    weights: FloatArray


class Growth:
    """One of LightGBM's boosters. It starts from 0, not from the labels' mean.

    Args:
        unit: of the labels, in which errors are compared between boosters.
        pace: from a number of rounds to the multiple of the learning rate used after it.
    """

    def __init__(
        self,
        parameters: dict[str, Any],
        training: Examples,
        held_out: Examples | None = None,
        categories: Sequence[int] = (),
        unit: float = 1.0,
        pace: Mapping[int, float] = QUICKENING,
    ) -> None:
        library, parameters = lightgbm(), parameters | COMMON | {"boost_from_average": False}

        def dataset(examples: Examples, **more: Any) -> Any:
            inputs, labels, weights = examples
            more |= {"params": parameters, "categorical_feature": list(categories)}
            return library.Dataset(inputs, labels, weight=weights / weights.mean(), **more)

        data = dataset(training)
        self.booster = library.Booster(parameters, data)
        self._rates = {done: parameters["learning_rate"] * times for done, times in pace.items()}
        self._done, self._held_out_weight = 0, 0.0
        self.n_held_out = len(held_out.labels) if held_out else 0
        if held_out:
            self.booster.add_valid(dataset(held_out, reference=data), "held out")
            self._held_out_weight = float(held_out.weights.sum()) * unit**2

    def grow(self, n_rounds: int) -> float:
        """Add rounds, and return the weighted sum of the held-out rows' squared errors."""
        for _ in range(n_rounds):
            if rate := self._rates.get(self._done):
                self.booster.reset_parameter({"learning_rate": rate})
            self.booster.update()
            self._done += 1
        return self._held_out_weight * sum(float(result[2]) for result in self.booster.eval_valid())


def stop_early(
    folds: Sequence[Growth], progress: Callable[[float], None], rival: float = np.inf
) -> tuple[int, float]:
    """Grow the boosters of all folds together. Returns the best number of rounds, and its error.

    `rival` is the least error that another booster has reached.
    """
    errors: list[float] = []
    record, since = np.inf, 0
    hopeless = rival * (1 + _HOPELESS / sum(fold.n_held_out for fold in folds) ** 0.5)
    for done in range(_STEP, MOST_ROUNDS + 1, _STEP):
        errors.append(sum(parallel_map(lambda fold: fold.grow(_STEP), folds)))
        if errors[-1] < (1 - _LEAST_GAIN) * record:
            record, since = errors[-1], done
        elif done - since >= max(_PATIENCE, _PATIENCE_SHARE * done):
            break
        if done > _PATIENCE:
            pace = (errors[-1 - _PATIENCE // _STEP] - errors[-1]) / _PATIENCE
            if min(errors) - _LOOK_AHEAD * max(pace, 0.0) > hopeless:
                break
        progress((done / MOST_ROUNDS) ** 0.5)
    return _STEP * (1 + int(np.argmin(errors))), min(errors)


def grow_to(
    growths: Sequence[Growth], rounds: Sequence[int], progress: Callable[[float], None]
) -> None:
    """Grow each booster to its own number of rounds."""
    longest = max(rounds, default=0)
    for done in range(0, longest, _STEP):
        steps = [
            (each, min(_STEP, wanted - done)) for each, wanted in zip(growths, rounds, strict=True)
        ]
        parallel_map(lambda step: step[0].grow(step[1]), steps)
        progress(done / longest)

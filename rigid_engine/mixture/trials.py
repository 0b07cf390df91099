"""Fitting a candidate mixture on each validation fold, and measuring it on the rows held out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.mixture.em import Shrinkage, improve, start
from rigid_engine.mixture.gaussians import Gaussians, average
from rigid_engine.mixture.robust import robustify
from rigid_engine.mixture.sample import Sample
from rigid_engine.model import Component, Model
from rigid_engine.predictor import Predictor
from rigid_engine.progress import part
from rigid_engine.splits import Splits
from rigid_engine.threads import parallel_map
from rigid_engine.validation.held_out import HeldOut

Report = Callable[[float], None]

# A large table needs only some of its folds.
_ENOUGH_HELD_OUT = 5000
_FEWEST_FOLDS = 2
_STEPS = 20
_STEPS_ON_ALL_ROWS = 8
_JUDGING_ROWS = 1000


@dataclass(frozen=True)
class Recipe:
    """How to fit one mixture.

    Attributes:
        gamma: of the robust loss within each component; 0 keeps the slopes that EM gives.
        starts: how many first guesses to try. Averaging makes more than one needless.
        repeat: recipes that differ in this alone start from different guesses.
    """

    size: int
    shrinkage: Shrinkage
    gamma: float = 0.0
    starts: int = 1
    repeat: int = 0


@dataclass(frozen=True, eq=False)
class Trial:
    """A recipe's outcome: for each fold EM's fit and the final components, and all their errors."""

    recipe: Recipe
    fits: list[Gaussians]
    components: list[list[Component]]
    errors: FloatArray

    @property
    def loss(self) -> float:
        return float(np.mean(self.errors**2))


class Trials:
    """Tries recipes on the same splits, starting from the single model of each fold.

    Errors are in the order of the held-out rows and in target deviations. Each is multiplied by
    the root of its row's relative weight, so that their mean square is the weighted loss.
    """

    def __init__(self, whole: Sample, singles: HeldOut | None, seed: int) -> None:
        self.whole = whole
        self._seed = seed
        self._splits = singles and _enough(singles.splits)
        self._tests = [split.test for split in self._splits or ()]
        self._samples = [
            replace(whole, rows=split.train, single=model)
            for split, model in zip(
                self._splits or (), singles.models if singles else (), strict=False
            )
        ]

    @property
    def singles(self) -> list[Model]:
        """The single model of each fold that is used."""
        return [sample.single for sample in self._samples]

    def errors(self, components: Sequence[Sequence[Component]]) -> FloatArray:
        """The held-out errors of one set of components a fold."""
        return np.concatenate(
            parallel_map(
                lambda k: self._errors(components[k], self._tests[k]), range(len(self._tests))
            )
        )

    def held_out(self, models: list[Model], errors: FloatArray) -> HeldOut | None:
        """The predictions behind these errors of one model a fold; None without folds."""
        if not self._splits:
            return None
        rows = self._splits.held_out
        return HeldOut(self._splits, models, self.whole.source.y[rows] + errors / self._scale(rows))

    def run(self, recipe: Recipe, progress: Report, fits: list[Gaussians] | None = None) -> Trial:
        """Try a recipe, from the `fits` of one that differs only in gamma if there are any."""
        n_folds = len(self._samples)

        def on_fold(k: int) -> tuple[Gaussians, list[Component]]:
            report, sample = part(progress, k / n_folds, (k + 1) / n_folds), self._samples[k]
            fit = fits[k] if fits else self._fit(recipe, sample, k, report)
            return fit, self._finish(recipe, fit, sample, k, report)

        outcomes = parallel_map(on_fold, range(n_folds))
        components = [components for _, components in outcomes]
        return Trial(recipe, [fit for fit, _ in outcomes], components, self.errors(components))

    def carry_on(self, trial: Trial, progress: Report) -> list[Component]:
        """The first fold's mixture, taken further on all the rows."""
        recipe, rng = trial.recipe, self._rng(trial.recipe, 0, 1)
        fit = improve(
            trial.fits[0], self.whole, recipe.shrinkage, _STEPS_ON_ALL_ROWS, rng, progress
        )
        return self._finish(recipe, fit, self.whole, 0, progress)

    def fit_afresh(self, recipe: Recipe, progress: Report) -> list[Component]:
        """A mixture fitted to all the rows from the start."""
        fit = self._fit(recipe, self.whole, len(self._samples), progress)
        return self._finish(recipe, fit, self.whole, len(self._samples), progress)

    def _fit(self, recipe: Recipe, sample: Sample, fold: int, progress: Report) -> Gaussians:
        rng, fits = self._rng(recipe, fold, 0), []
        for attempt in range(recipe.starts):
            report = part(progress, attempt / recipe.starts, (attempt + 1) / recipe.starts)
            guess = start(sample, min(recipe.size, len(sample.rows)), rng)
            fits.append(improve(guess, sample, recipe.shrinkage, _STEPS, rng, report))
        if len(fits) == 1:
            return fits[0]
        rows = rng.permutation(sample.rows)[:_JUDGING_ROWS]
        best = min(
            fits, key=lambda fit: np.sum(self._errors(fit.components(sample.units), rows) ** 2)
        )
        return improve(best, sample, recipe.shrinkage, _STEPS, rng, part(progress, 1.0, 1.0))

    def _finish(
        self, recipe: Recipe, fit: Gaussians, sample: Sample, fold: int, progress: Report
    ) -> list[Component]:
        if recipe.gamma > 0:
            rng = self._rng(recipe, fold, 2)
            fit = robustify(fit, sample, recipe.shrinkage, recipe.gamma, rng, progress)
        return fit.components(sample.units)

    def _errors(self, components: Sequence[Component], rows: IntArray) -> FloatArray:
        whole = self.whole
        predictor = Predictor(average(whole.single, [(1.0, components)]), cache_bytes=0)
        predicted = predictor.predict(whole.source.X[rows]).value
        return (predicted - whole.source.y[rows]) * self._scale(rows)

    def _scale(self, rows: IntArray) -> FloatArray:
        whole = self.whole
        relative = whole.weights(rows) * (len(whole.rows) / whole.weight)
        return np.sqrt(relative) / whole.units.target_scale

    def _rng(self, recipe: Recipe, fold: int, stage: int) -> np.random.Generator:
        """A stream for each piece of work, so that threads cannot reorder the draws.

        Recipes of one size share theirs, which makes comparing them fair.
        """
        return np.random.default_rng([self._seed, recipe.size, recipe.repeat, fold, stage])


def _enough(splits: Splits) -> Splits:
    scored = np.cumsum([len(split.test) for split in splits])
    return splits.first(max(_FEWEST_FOLDS, 1 + int(np.searchsorted(scored, _ENOUGH_HELD_OUT))))

"""Fitting the boosters: on each fold to find how many rounds help, and then on all the rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rigid_engine.additive.fitting import Trained
from rigid_engine.additive.material import Material
from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.boosting.growing import MOST_ROUNDS, Examples, Growth, grow_to, stop_early
from rigid_engine.boosting.library import lightgbm, trees_of
from rigid_engine.boosting.recipes import SHARED, Recipe, recipes_for
from rigid_engine.model import Booster
from rigid_engine.prediction.inference import row_work
from rigid_engine.prediction.members import Reading, TreeInputs
from rigid_engine.progress import part
from rigid_engine.splits import Splits
from rigid_engine.threads import parallel_map

Report = Callable[[float], None]

# Each row of a blanked copy loses up to this share of its cells.
_MOST_BLANKED = 0.6
_BLANKED_WEIGHT = 0.3
# Multiply-adds to spend on filling one blanked copy, in which every row has a pattern of its own.
_BLANKED_WORK = 5e8
_MOST_BLANKED_ROWS = 20_000
# More rows support more rounds, in about this power of their number.
_ROUNDS_GROWTH = 0.4
# A Tweedie booster may pass the largest target by this factor.
_HEADROOM = 2.0
_BLOCK_ROWS = 4096
# LightGBM's defaults, but that small tables get leaves small enough to split.
_PLAIN = {"objective": "regression", "metric": "l2", "learning_rate": 0.1, "num_leaves": 31}
_PLAIN_LEAF_ROWS = 20


@dataclass(frozen=True, eq=False)
class Grown:
    """A recipe's booster in each fold, at the number of rounds that did best."""

    recipe: Recipe
    n_rounds: int
    n_rows: float
    folds: list[Booster]


def validate_boosters(
    material: Material, folds: Sequence[Trained], splits: Splits, seed: int, progress: Report
) -> list[Grown]:
    """Try each recipe on top of each fold's additive model."""
    lightgbm()  # On this thread, before the others want it.
    lessons = parallel_map(lambda trained: _Lesson(material, trained, seed), folds)
    tests = [material.usable(split.test) for split in splits]
    held_out = [
        _Seen.of(trained.reader(material.codes[rows]), material.y[rows], material.weights[rows])
        for trained, rows in zip(folds, tests, strict=True)
    ]
    n_rows = float(np.mean([len(trained.rows) for trained in folds]))

    def validate(recipe: Recipe, rival: float, progress: Report) -> tuple[Grown, float]:
        growths = parallel_map(lambda k: lessons[k].begin(recipe, held_out[k]), range(len(folds)))
        n_rounds, error = stop_early(growths, progress, rival)
        pairs = zip(lessons, growths, strict=True)
        boosters = [lesson.booster(recipe, growth, n_rounds) for lesson, growth in pairs]
        return Grown(recipe, n_rounds, n_rows, boosters), min(error, rival)

    recipes = recipes_for(never_negative=bool(material.y[material.weights > 0].min() >= 0))
    grown, least = [], np.inf
    for k, recipe in enumerate(recipes):
        found, least = validate(
            recipe, least, part(progress, k / len(recipes), (k + 1) / len(recipes))
        )
        grown.append(found)
    return grown


def fit_boosters(
    material: Material, trained: Trained, chosen: Sequence[Grown], seed: int, progress: Report
) -> tuple[Booster, ...]:
    """The chosen boosters, on all the rows of the final additive model."""
    if not chosen:
        return ()
    lesson = _Lesson(material, trained, seed)
    growths = parallel_map(lambda grown: lesson.begin(grown.recipe), chosen)
    rounds = [
        min(round(g.n_rounds * (len(trained.rows) / g.n_rows) ** _ROUNDS_GROWTH), MOST_ROUNDS)
        for g in chosen
    ]
    grow_to(growths, rounds, progress)
    return tuple(
        lesson.booster(g.recipe, growth) for g, growth in zip(chosen, growths, strict=True)
    )


def plain_boosting(material: Material, splits: Splits, seed: int, progress: Report) -> FloatArray:
    """Held-out predictions of LightGBM alone, stopped early, with native gaps and categories."""
    known = material.y[material.weights > 0]
    y = (material.y - known.mean()) / known.std()
    categories = [j for j, column in enumerate(material.layout.columns) if column.levels]

    def begin(train: IntArray, test: IntArray) -> Growth:
        leaf_rows = int(np.clip(len(train) // 10, 1, _PLAIN_LEAF_ROWS))
        parts = (material.usable(train), material.usable(test))
        sets = [Examples(material.codes[rows], y[rows], material.weights[rows]) for rows in parts]
        parameters = _PLAIN | {"min_data_in_leaf": leaf_rows, "seed": seed % 2**31}
        return Growth(parameters, sets[0], sets[1], categories, pace={})

    growths = parallel_map(lambda split: begin(*split), splits.folds)
    n_rounds, _ = stop_early(growths, progress)
    predictions = [
        growth.booster.predict(material.codes[split.test], num_iteration=n_rounds, num_threads=1)
        for growth, split in zip(growths, splits, strict=True)
    ]
    return np.asarray(known.mean() + known.std() * np.concatenate(predictions))


def blanked_copy(codes: FloatArray, rng: np.random.Generator) -> tuple[IntArray, FloatArray]:
    """The positions of as many (n, c) rows as is affordable, and their codes with more gaps."""
    positions = rng.permutation(len(codes))[:_MOST_BLANKED_ROWS]
    rates = rng.uniform(0, _MOST_BLANKED, (len(positions), 1))
    blanked = np.where(rng.random((len(rates), codes.shape[1])) < rates, np.nan, codes[positions])
    affordable = int(_BLANKED_WORK / row_work(blanked)) + 1
    return positions[:affordable], blanked[:affordable]


@dataclass(frozen=True, eq=False)
class _Seen:
    """Rows as the additive model read them. Single precision is ample for finding splits."""

    inputs: np.ndarray
    additive: FloatArray
    y: FloatArray
    weights: FloatArray

    @classmethod
    def of(cls, reading: Reading, y: FloatArray, weights: FloatArray) -> "_Seen":
        return cls(reading.inputs.astype(np.float32), reading.value, y, weights)

    @classmethod
    def join(cls, parts: Sequence["_Seen"]) -> "_Seen":
        fields = ((each.inputs, each.additive, each.y, each.weights) for each in parts)
        return cls(*map(np.concatenate, zip(*fields, strict=True)))


class _Lesson:
    """What the boosters on one additive model learn from: its rows, then a blanked copy of them."""

    def __init__(self, material: Material, trained: Trained, seed: int) -> None:
        self._places, self._seed = TreeInputs.of(trained.additive), seed
        rows = trained.rows
        codes, y, weights = material.tame_codes[rows], material.y[rows], material.weights[rows]
        self._n_plain = len(rows)
        self._mean, self._scale = material.mean(y, rows), float(y.std())
        self._largest = float(y.max())

        copied, blanked = blanked_copy(codes, np.random.default_rng([seed, len(rows)]))
        positions, codes = np.append(np.arange(len(rows)), copied), np.vstack([codes, blanked])
        y, weights = y[positions], np.append(weights, _BLANKED_WEIGHT * weights[copied])

        def read(start: int) -> _Seen:
            span = slice(start, start + _BLOCK_ROWS)
            return _Seen.of(trained.read_own(codes[span], positions[span]), y[span], weights[span])

        self._seen = _Seen.join(parallel_map(read, range(0, len(codes), _BLOCK_ROWS)))

    def begin(self, recipe: Recipe, held_out: _Seen | None = None) -> Growth:
        n_rows = len(self._seen.y) if recipe.blanked else self._n_plain
        parameters = SHARED | recipe.parameters | {"seed": self._seed % 2**31}
        scored = held_out and self._examples(recipe, held_out, len(held_out.y))
        unit = self._mean if recipe.aim == "logarithm" else self._scale
        return Growth(parameters, self._examples(recipe, self._seen, n_rows), scored, unit=unit)

    def booster(self, recipe: Recipe, growth: Growth, n_rounds: int | None = None) -> Booster:
        forest = trees_of(growth.booster, n_rounds)
        # The last place keeps a leaf's −1 as it is.
        places = np.append(recipe.columns(self._places), -1)
        forest = replace(forest, inputs=places[forest.inputs])
        if recipe.aim == "logarithm":
            ceiling = float(np.log(_HEADROOM * self._largest / self._mean))
            return Booster(forest, recipe.aim, ceiling, self._mean)
        return Booster(forest, recipe.aim, self._mean * (recipe.aim == "target"), self._scale)

    def _examples(self, recipe: Recipe, seen: _Seen, n_rows: int) -> Examples:
        if recipe.aim == "logarithm":
            labels = seen.y / self._mean
        else:
            start = seen.additive if recipe.aim == "residual" else self._mean
            labels = (seen.y - start) / self._scale
        inputs = seen.inputs[:n_rows].take(recipe.columns(self._places), axis=1)
        return Examples(inputs, labels[:n_rows], seen.weights[:n_rows])

"""Fitting the boosters: on each fold to find how many rounds help, and then on all the rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rigid_engine.additive.fitting import Trained
from rigid_engine.additive.material import Material
from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.boosting.growing import MOST_ROUNDS, Examples, Growth, grow_to, stop_early
from rigid_engine.boosting.lesson import Lesson, Seen
from rigid_engine.boosting.library import lightgbm
from rigid_engine.boosting.recipes import Recipe, recipes_for
from rigid_engine.model import Booster
from rigid_engine.progress import part
from rigid_engine.splits import Splits
from rigid_engine.threads import parallel_map

Report = Callable[[float], None]

# More rows support more rounds, in about this power of their number.
_ROUNDS_GROWTH = 0.4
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
    lessons = parallel_map(lambda trained: Lesson(material, trained, seed), folds)
    tests = [material.usable(split.test) for split in splits]
    held_out = [
        Seen.of(trained.reader(material.codes[rows]), material.y[rows], material.weights[rows])
        for trained, rows in zip(folds, tests, strict=True)
    ]
    n_rows = float(np.mean([len(trained.rows) for trained in folds]))

    def validate(recipe: Recipe, rival: float, progress: Report) -> tuple[Grown, float]:
        growths = parallel_map(lambda k: lessons[k].begin(recipe, held_out[k]), range(len(folds)))
        # One that learns from blanked rows may trail on these, yet be needed when inputs fail.
        n_rounds, error = stop_early(growths, progress, np.inf if recipe.corrects else rival)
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
    lesson = Lesson(material, trained, seed)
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

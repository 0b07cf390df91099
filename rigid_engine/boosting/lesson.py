"""The rows that boosters learn from, as the additive model reads them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rigid_engine.additive.fitting import Trained
from rigid_engine.additive.material import Material
from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.boosting.growing import Examples, Growth
from rigid_engine.boosting.library import trees_of
from rigid_engine.boosting.recipes import Recipe
from rigid_engine.model import Booster
from rigid_engine.nonlinear.forest import LEAF
from rigid_engine.prediction.inference import row_work
from rigid_engine.prediction.members import Reading, TreeInputs
from rigid_engine.threads import parallel_map

# Each row of a blanked copy loses up to this share of its cells.
_MOST_BLANKED = 0.6
_BLANKED_WEIGHT = 0.3
# Multiply-adds to spend on filling one blanked copy, in which every row has a pattern of its own.
_BLANKED_WORK = 5e8
_MOST_BLANKED_ROWS = 20_000
# A Tweedie booster may pass the largest target by this factor.
_HEADROOM = 2.0
_BLOCK_ROWS = 4096
# With this many rows, one row's target is a small part of its level's effect.
_COMMON_LEVEL_ROWS = 12


def blanked_copy(codes: FloatArray, rng: np.random.Generator) -> tuple[IntArray, FloatArray]:
    """The positions of as many (n, c) rows as is affordable, and their codes with more gaps."""
    positions = rng.permutation(len(codes))[:_MOST_BLANKED_ROWS]
    rates = rng.uniform(0, _MOST_BLANKED, (len(positions), 1))
    blanked = np.where(rng.random((len(rates), codes.shape[1])) < rates, np.nan, codes[positions])
    affordable = int(_BLANKED_WORK / row_work(blanked)) + 1
    return positions[:affordable], blanked[:affordable]


@dataclass(frozen=True, eq=False)
class Seen:
    """Rows as the additive model read them. Single precision is ample for finding splits."""

    inputs: np.ndarray
    additive: FloatArray
    y: FloatArray
    weights: FloatArray

    @classmethod
    def of(cls, reading: Reading, y: FloatArray, weights: FloatArray) -> "Seen":
        return cls(reading.inputs.astype(np.float32), reading.value, y, weights)

    @classmethod
    def join(cls, parts: Sequence["Seen"]) -> "Seen":
        fields = ((each.inputs, each.additive, each.y, each.weights) for each in parts)
        return cls(*map(np.concatenate, zip(*fields, strict=True)))


class Lesson:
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

        def read(start: int) -> Seen:
            span = slice(start, start + _BLOCK_ROWS)
            return Seen.of(trained.read_own(codes[span], positions[span]), y[span], weights[span])

        self._seen = Seen.join(parallel_map(read, range(0, len(codes), _BLOCK_ROWS)))
        columns, lookups = material.layout.columns, trained.additive.lookups
        bends = np.array([len(lookup.knots) > 2 for lookup in lookups])
        is_table = bends & [bool(columns[lookup.column].levels) for lookup in lookups]
        self._is_curve = bends & ~is_table
        self._steady_levels(trained, codes[: len(rows)], np.flatnonzero(is_table))

    def begin(self, recipe: Recipe, held_out: Seen | None = None) -> Growth:
        n_rows = len(self._seen.y) if recipe.corrects else self._n_plain
        training = self._examples(recipe, self._seen, n_rows)
        scored = self._examples(recipe, held_out, len(held_out.y)) if held_out else None
        parameters = recipe.parameters(training.inputs.shape[1]) | {"seed": self._seed % 2**31}
        unit = self._mean if recipe.aim == "logarithm" else self._scale
        return Growth(parameters, training, scored, unit=unit)

    def booster(self, recipe: Recipe, growth: Growth, n_rounds: int | None = None) -> Booster:
        forest = trees_of(growth.booster, n_rounds)
        # The last place keeps a leaf a leaf.
        places = np.append(recipe.columns(self._places, self._is_curve), LEAF)
        forest = replace(forest, inputs=places[forest.inputs])
        if recipe.aim == "logarithm":
            ceiling = float(np.log(_HEADROOM * self._largest / self._mean))
            return Booster(forest, recipe.aim, ceiling, self._mean)
        return Booster(forest, recipe.aim, self._mean * (recipe.aim == "target"), self._scale)

    def _examples(self, recipe: Recipe, seen: Seen, n_rows: int) -> Examples:
        if recipe.aim == "logarithm":
            labels = seen.y / self._mean
        else:
            start = seen.additive if recipe.aim == "residual" else self._mean
            labels = (seen.y - start) / self._scale
        inputs = seen.inputs[:n_rows].take(recipe.columns(self._places, self._is_curve), axis=1)
        return Examples(inputs, labels[:n_rows], seen.weights[:n_rows])

    def _steady_levels(self, trained: Trained, codes: FloatArray, tables: IntArray) -> None:
        """Among the marked inputs, give each common level the one value that new rows will have.

        Values from the other parts of the rows differ a little, which hides who shares a level.
        """
        linear = trained.additive.linear
        for t in tables[linear.scale[tables] > 0]:
            lookup = trained.additive.lookups[t]
            rows = np.flatnonzero(~np.isnan(codes[:, lookup.column]))
            levels = codes[rows, lookup.column].astype(np.int64)
            common = np.bincount(levels)[levels] >= _COMMON_LEVEL_ROWS
            values = (lookup.values[levels[common]] - linear.mean[t]) / linear.scale[t]
            self._seen.inputs[rows[common], self._places.marked[t]] = values

"""How much of a table the models beyond the linear can afford, and which are worth trying."""

from collections.abc import Sequence

import numpy as np

from rigid_engine.additive.material import Material
from rigid_engine.arrays import IntArray
from rigid_engine.errors import EngineError
from rigid_engine.model import Model
from rigid_engine.prediction.inference import row_work
from rigid_engine.preparation.training import TrainingData
from rigid_engine.splits import Splits
from rigid_engine.validation.held_out import HeldOut
from rigid_engine.validation.policy import draw_sample

FEWEST_TRAINING_ROWS = 10
# This many held-out rows tell the candidates apart, so a large table needs only some of its folds.
ENOUGH_HELD_OUT, FEWEST_FOLDS = 1800, 2
# The final curves and trees learn from a sample of at most this many rows, and this many cells.
_MOST_ROWS, _MOST_CELLS, _FEWEST_SAMPLED = 500_000, 10_000_000, 20_000
# A mixture has a covariance for each component, so on wider tables it is slow and seldom gains.
MOST_MIXTURE_TERMS = 32
# Multiply-adds to spend on explaining a sample of the training rows.
_SAMPLE_WORK, _FEWEST_EXPLAINED = 2e8, 50


def tries_mixture(data: TrainingData) -> bool:
    return data.table.n_terms <= MOST_MIXTURE_TERMS


def enough_folds(held_out: HeldOut, material: Material) -> HeldOut:
    """The first folds with enough to learn from, until enough rows are held out."""

    def is_rich(train: IntArray, test: IntArray) -> bool:
        train = material.usable(train)
        if len(train) < FEWEST_TRAINING_ROWS or not len(material.usable(test)):
            return False
        codes = material.tame_codes[train]
        varies = np.fmax.reduce(codes) > np.fmin.reduce(codes)
        return bool(varies.any() and np.ptp(material.y[train]) > 0)

    folds = held_out.splits.folds
    rich = [k for k, split in enumerate(folds) if is_rich(*split)]
    if not rich:
        raise EngineError(
            "too_few_rows",
            f"Curves and trees need a fold that trains on at least {FEWEST_TRAINING_ROWS} rows in "
            'which the target and a feature vary. Add rows, or use model="linear".',
        )
    scored = np.cumsum([len(folds[k].test) for k in rich])
    n_folds = max(FEWEST_FOLDS, 1 + int(scored.searchsorted(ENOUGH_HELD_OUT)))
    return some_folds(held_out, rich[:n_folds])


def some_folds(held_out: HeldOut, kept: Sequence[int]) -> HeldOut:
    splits = held_out.splits
    by_fold = np.split(held_out.predictions, np.cumsum([len(split.test) for split in splits]))
    return HeldOut(
        Splits(splits.scheme, tuple(splits.folds[k] for k in kept)),
        [held_out.models[k] for k in kept],
        np.concatenate([by_fold[k] for k in kept]),
    )


def most_final_rows(n_columns: int) -> int:
    return int(np.clip(_MOST_CELLS // n_columns, _FEWEST_SAMPLED, _MOST_ROWS))


def final_rows(material: Material, rows: IntArray, seed: int) -> IntArray:
    """The rows that the final curves and trees learn from: all, unless the table is huge."""
    return sample_rows(rows, most_final_rows(len(material.layout.columns)), seed)


def affordable_rows(data: TrainingData, model: Model, most: int, seed: int) -> IntArray:
    """A sample of the usable rows, smaller where each is dear to predict."""
    rows = sample_rows(data.rows, most, seed)
    affordable = _SAMPLE_WORK / row_work(data.source.X[rows]) / len(model.components)
    return sample_rows(rows, max(int(affordable), _FEWEST_EXPLAINED), seed)


def sample_rows(rows: IntArray, size: int, seed: int) -> IntArray:
    return rows if len(rows) <= size else rows[draw_sample(len(rows), size, seed)]

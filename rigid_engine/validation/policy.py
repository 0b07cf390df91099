"""How much of a table validation uses, and when its folds may share their moments."""

import numpy as np

from rigid_engine.arrays import IntArray
from rigid_engine.preparation.shape import Shape
from rigid_engine.preparation.training import TrainingData
from rigid_engine.rows import effective_rows
from rigid_engine.settings import FitSettings
from rigid_engine.splits import Splits

# Moments that have seen a row flatter its error by about p/n, for the n rows that have its rarest
# term. With this many for every term that is below 1%, and the folds can share one set of moments.
SHARED_MOMENTS_DEPTH = 100
# A larger table is validated on a sample, since more rows would hardly move the error.
SAMPLE_ROWS = 50_000
SAMPLE_ROWS_A_TERM = 400
# Folds with moments of their own each hold a copy of the table. Those past this size are left out.
FOLD_BYTES = 2**30
# Whole weights that average more are likely a survey's. Beside them a prior of a few rows is so
# weak that making it stronger shows no gain at first, and the search for one would stop.
_MOST_USUAL_REPEATS = 20


def is_deep(n_values: float, n_terms: int) -> bool:
    """Whether so many values of a term make any one row's part in the moments negligible."""
    return n_values >= SHARED_MOMENTS_DEPTH * n_terms


def shares_moments(data: TrainingData, splits: Splits) -> bool:
    """Whether the folds may use the moments of the whole table, which saw their held-out rows.

    Rows of one group, or of one time, do not count as so many independent rows, so only random
    folds may. Without gaps nothing is filled, and the moments reach no prediction.
    """
    if not splits.is_partition:
        return False
    if not data.shape.missing_share:
        return True
    rarest = float(data.observed[data.table.standardisation.varies].min())
    if (weights := data.source.weights_of(data.rows)) is not None:
        rarest *= effective_rows(weights) / len(weights)
    return splits.scheme == "random" and is_deep(rarest, data.table.n_terms)


def prior_unit(data: TrainingData) -> float:
    """The weight of each of the prior's rows, where validation chooses how many there are."""
    weights = data.source.weights_of(data.rows)
    mean = 1.0 if weights is None else float(weights.mean())
    return mean if mean > _MOST_USUAL_REPEATS else 1.0


def sample_size(shape: Shape) -> int:
    return min(shape.n_rows, max(SAMPLE_ROWS, SAMPLE_ROWS_A_TERM * shape.n_terms))


def draw_sample(n_rows: int, size: int, seed: int) -> IntArray:
    """The ascending ranks of a sample. Drawing it costs no more for a larger table."""
    if size >= n_rows:
        return np.arange(n_rows)
    return np.sort(np.random.default_rng([seed, size]).choice(n_rows, size, replace=False))


def affordable_folds(shape: Shape, settings: FitSettings) -> int:
    """How many folds with moments of their own fit in memory."""
    return max(1, int(FOLD_BYTES / shape.of_sample(sample_size(shape)).fold_bytes(settings)))


def affordable(splits: Splits, data: TrainingData, settings: FitSettings) -> Splits:
    """The part of the splits that is worth its cost: a sample of the rows, and the first folds."""
    size = sample_size(data.shape)
    if size < len(splits.rows):
        kept = np.zeros(len(data.source), dtype=np.bool_)
        kept[splits.rows[draw_sample(len(splits.rows), size, settings.random_state)]] = True
        splits = splits.within(kept) or splits
    if shares_moments(data, splits):
        return splits
    return splits.first(affordable_folds(data.shape, settings))

"""The folds' errors on their held-out rows, as they are and with further gaps put in."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rigid_engine.arrays import BoolArray, FloatArray, IntArray
from rigid_engine.model import Fold, Model
from rigid_engine.prediction.inference import row_work
from rigid_engine.predictor import Predictor
from rigid_engine.rows import effective_rows

# What is learned from the errors is checked on each of this many parts of them, in turn.
N_PARTS = 5
_FEWEST_FOLDS_AS_PARTS = 3
# With independent rows, the parts' mean errors vary this many times their due in 1 fit of 300.
_CHANCE_RATIO = 4.0

_MOST_ROWS = 20_000
_MOST_GAPPED_ROWS = 8_000
_MOST_COPIES = 24
# Multiply-adds to spend on each kind of row, which bounds the time on wide tables and mixtures.
_WORK = 1e9
_FEWEST_ROWS = 1_000
_FEWEST_GAPPED_ROWS = 100


@dataclass(frozen=True, eq=False)
class Errors:
    """N held-out predictions, several of which may be of one row of the table.

    Attributes:
        rows: each one's row.
        parts: below `N_PARTS`, and the same for all of a row's predictions.
        plain: true where no gap was put in.
        weights: their rows' weights.
        variances: relative to that of an empty row, and at most 1.
        terms: (N, p) the completed rows, in standard deviations from the mean.
    """

    rows: IntArray
    parts: IntArray
    plain: BoolArray
    weights: FloatArray
    targets: FloatArray
    values: FloatArray
    variances: FloatArray
    distances: FloatArray
    terms: NDArray[np.float32]

    @cached_property
    def residuals(self) -> FloatArray:
        return self.targets - self.values

    @cached_property
    def n_rows(self) -> int:
        return max(1, round(self.distinct_rows(np.flatnonzero(self.plain))))

    @cached_property
    def dependence(self) -> float:
        """How many rows say as much as one independent row would: the design effect.

        The rows of one subject or period err together, and then so do whole folds.
        """
        _, firsts = np.unique(self.rows[self.plain], return_index=True)
        residuals, parts = self.residuals[self.plain][firsts], self.parts[self.plain][firsts]
        counts = np.bincount(parts)
        if np.count_nonzero(counts) < _FEWEST_FOLDS_AS_PARTS or not residuals.std() > 0:
            return 1.0
        sums = np.bincount(parts, (residuals - residuals.mean()) / residuals.std())
        ratio = float(np.sum(sums**2 / np.maximum(counts, 1)) / (np.count_nonzero(counts) - 1))
        return ratio if ratio > _CHANCE_RATIO else 1.0

    def distinct_rows(self, members: IntArray) -> float:
        """How many different rows of equal weight some of the predictions are worth."""
        _, firsts = np.unique(self.rows[members], return_index=True)
        return effective_rows(self.weights[members[firsts]])

    @cached_property
    def evidence(self) -> FloatArray:
        """(N,) weights in rows' worth: the plain sum to `n_rows`, and the others to no more."""
        totals = np.bincount(self.plain, self.weights)
        return np.asarray(
            self.weights * self.n_rows / np.where(self.plain, totals[1], totals.max())
        )


def held_out_errors(
    model: Model,
    folds: Sequence[Fold],
    X: FloatArray,
    y: FloatArray,
    weights: FloatArray | None,
    codes: FloatArray | None,
    rng: np.random.Generator,
) -> Errors:
    work = _WORK / len(model.components)
    gapped = _put_in_gaps(X[rng.integers(len(X), size=_FEWEST_GAPPED_ROWS)], model, rng)
    n_plain = int(np.clip(work / row_work(X), _FEWEST_ROWS, _MOST_ROWS))
    n_gapped = int(np.clip(work / row_work(gapped), _FEWEST_GAPPED_ROWS, _MOST_GAPPED_ROWS))
    scale = np.where(model.scale > 0, model.scale, np.inf)

    found = []
    for number, fold in enumerate(folds):
        plain = rng.permutation(fold.held_out)[: -(-n_plain // len(folds))]
        copies = np.resize(plain, min(-(-n_gapped // len(folds)), _MOST_COPIES * len(plain)))
        chosen = np.concatenate([plain, copies])
        table = np.concatenate([X[plain], _put_in_gaps(X[copies], model, rng)])
        predictor = Predictor(fold.model, cache_bytes=0)
        said = predictor.predict(table, codes=None if codes is None else codes[chosen])
        found.append(
            (
                chosen,
                np.full(len(chosen), number),
                np.arange(len(chosen)) < len(plain),
                said.value,
                np.minimum(said.variance / empty_variance(predictor), 1.0),
                said.distance,
                ((said.filled - model.mean) / scale).astype(np.float32),
            )
        )
    rows, numbers, is_plain, *predictions = map(np.concatenate, zip(*found, strict=True))
    _, firsts, which = np.unique(rows, return_index=True, return_inverse=True)
    # Whole folds keep a subject's rows, or a period's, out of what judges them.
    parts = numbers[firsts][which] if len(folds) >= _FEWEST_FOLDS_AS_PARTS else which
    row_weights = np.ones(len(rows)) if weights is None else weights[rows]
    return Errors(rows, parts % N_PARTS, is_plain, row_weights, y[rows], *predictions)


def empty_variance(predictor: Predictor) -> float:
    model = predictor.model
    empty = np.full((1, len(model.scale)), np.nan)
    said = predictor.predict(empty, codes=np.full((1, len(model.layout.columns)), np.nan))
    return max(float(said.variance[0]), 1e-12 * model.target_scale**2)


def _put_in_gaps(table: FloatArray, model: Model, rng: np.random.Generator) -> FloatArray:
    """Blank whole columns, so all of a category's terms together, at a rate drawn for each row."""
    layout = model.layout
    rates = rng.random((len(table), 1))
    table[(rng.random((len(table), len(layout.columns))) < rates)[:, layout.groups]] = np.nan
    return table

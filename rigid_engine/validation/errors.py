"""The errors that a fit reports, from its held-out predictions."""

import hashlib

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.preparation.training import TrainingData
from rigid_engine.report import CurvePoint, GapError, Pair, Validation
from rigid_engine.splits import Splits
from rigid_engine.validation.baselines import score_baselines, scores
from rigid_engine.validation.held_out import HeldOut

MAX_PAIRS = 500
_FINGERPRINT_BYTES = 8


def summarise_errors(
    data: TrainingData, held_out: HeldOut, curve: list[CurvePoint], seed: int
) -> Validation:
    """The weighted errors of the held-out predictions, beside the baselines' on the same splits."""
    splits, predicted = held_out.splits, held_out.predictions
    scored = splits.held_out
    actual, weights = data.source.y[scored], data.source.weights_of(scored)
    shown = np.sort(np.random.default_rng(seed).permutation(len(scored))[:MAX_PAIRS])
    return Validation(
        len(splits),
        *scores(actual, predicted, weights),
        curve=curve,
        baselines=score_baselines(data.source, splits),
        by_gaps=_by_gaps(_count_gaps(data, scored), actual - predicted, weights),
        sample=[Pair(float(actual[i]), float(predicted[i])) for i in shown],
        scheme=splits.scheme,
        fingerprint=fingerprint(data, splits),
    )


def fingerprint(data: TrainingData, splits: Splits) -> str:
    """The same for two fits only if they scored the same rows, under the same scheme.

    It covers the rows' places among the usable ones, their targets and weights, and any groups or
    order. It leaves out the features, which two versions of a model may choose differently, and
    which fold a row fell in.
    """
    source, scored = data.source, np.sort(splits.held_out)
    digest = hashlib.blake2b(splits.scheme.encode(), digest_size=_FINGERPRINT_BYTES)
    ranks = [
        None if column is None else np.unique(column[scored], return_inverse=True)[1]
        for column in (source.groups, source.order)
    ]
    places = np.searchsorted(data.rows, scored)
    for column in (places, source.y[scored], source.weights_of(scored), *ranks):
        digest.update(b"-" if column is None else column.astype("<f8").tobytes())
    return digest.hexdigest()


def _count_gaps(data: TrainingData, rows: IntArray) -> IntArray:
    """How many columns each row lacks, among those that the model uses."""
    columns = data.layout.groups[data.table.standardisation.varies]
    _, first_terms = np.unique(columns, return_index=True)
    return np.asarray(np.count_nonzero(data.table.missing[rows][:, first_terms], axis=1))


def _by_gaps(gaps: IntArray, errors: FloatArray, weights: FloatArray | None) -> list[GapError]:
    counts, totals = np.bincount(gaps), np.bincount(gaps, weights)
    squares = np.bincount(gaps, errors**2 if weights is None else weights * errors**2)
    return [
        GapError(int(k), int(counts[k]), float(np.sqrt(squares[k] / totals[k])))
        for k in np.flatnonzero(counts)
    ]

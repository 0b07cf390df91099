"""Impossible predictions and fills, from a model that is not kept within bounds."""

from collections.abc import Iterator

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.bounds import Bounds
from rigid_engine.model import Model
from rigid_engine.names import listed, quoted
from rigid_engine.numerals import shown
from rigid_engine.prediction.inference import row_work
from rigid_engine.predictor import Predictor
from rigid_engine.preparation.training import TrainingData
from rigid_engine.report import FitWarning

_FEWEST_CASES = 3
_SHARE_OF_PREDICTIONS = 0.01
_SHARE_OF_FILLS = 0.05
# Less than this share of a standard deviation beyond a limit is rounding, or as good as.
_SLACK = 0.01
# Multiply-adds to spend on filling rows.
_WORK = 1e8


def impossible_predictions(
    model: Model, bounds: Bounds, predictions: FloatArray
) -> Iterator[FitWarning]:
    slack = _SLACK * model.target_scale
    below, above = predictions < bounds.lower - slack, predictions > bounds.upper + slack
    count = np.count_nonzero(below | above)
    if count >= max(_FEWEST_CASES, _SHARE_OF_PREDICTIONS * len(predictions)):
        sides = [f"below {shown(bounds.lower)}"] if below.any() else []
        sides += [f"above {shown(bounds.upper)}"] if above.any() else []
        yield FitWarning(
            "impossible_predictions",
            f"{count / len(predictions):.0%} of the held-out predictions lie {' or '.join(sides)}, "
            "where the target never does. Fit with bounds=true to keep them within its limits, "
            'or with model="auto".',
        )


def impossible_fills(
    data: TrainingData, rows: IntArray, model: Model, bounds: Bounds
) -> Iterator[FitWarning]:
    """Judged on as many of the rows that lack a number as are cheap to fill."""
    is_number = model.layout.is_number[data.table.standardisation.varies]
    X = data.source.X[rows[(data.table.missing[rows] & is_number).any(axis=1)]]
    if not len(X):
        return
    X = X[:: int(len(X) * row_work(X) * len(model.components) / _WORK) + 1]
    filled = Predictor(model, cache_bytes=0).predict(X, codes=model.layout.collapse(X)).filled
    slack = _SLACK * model.scale
    outside = np.isnan(X) & ((filled < bounds.lowest - slack) | (filled > bounds.highest + slack))
    counts = outside.sum(axis=0)
    is_often = counts >= np.maximum(_FEWEST_CASES, _SHARE_OF_FILLS * np.isnan(X).sum(axis=0))
    pairs = zip(model.layout.columns, model.layout.starts, strict=True)
    terms = {column.name: term for column, term in pairs if is_often[term] and not column.levels}
    if terms:
        first, *others = names = sorted(terms, key=lambda name: -counts[terms[name]])
        share = counts[terms[first]] / np.isnan(X[:, terms[first]]).sum()
        yield FitWarning(
            "impossible_fills",
            f"{share:.0%} of the values filled in for {quoted(first)} lie outside the range that "
            f"was seen{f', as do some for {listed(others)}' if others else ''}. Fit with "
            "bounds=true to keep fills within it.",
            names,
        )

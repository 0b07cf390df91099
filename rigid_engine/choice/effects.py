"""What each column does to the predictions, from its contributions over a sample of the rows."""

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.choice.policy import affordable_rows
from rigid_engine.layout import Column
from rigid_engine.model import Model
from rigid_engine.prediction.codes import CodeReader
from rigid_engine.predictor import Predictor
from rigid_engine.preparation.training import TrainingData
from rigid_engine.report import Curve, Importance

_MOST_ROWS = 1000
_MOST_POINTS, _MOST_LEVELS = 24, 30


def column_effects(
    data: TrainingData, model: Model, codes: FloatArray | None, seed: int
) -> tuple[list[Importance], list[Curve]]:
    """Each column's importance and curve, the most important first."""
    rows = affordable_rows(data, model, _MOST_ROWS, seed)
    X, weights = data.source.X[rows], data.source.weights_of(rows)
    weights = np.ones(len(rows)) if weights is None else weights
    parts_pools = bool(model.ensemble and model.ensemble.parts_pools)
    codes = CodeReader(model.layout, parts_pools)(X, None if codes is None else codes[rows])
    contributions = Predictor(model, cache_bytes=0).contributions(X, codes)

    # How a fill's contribution varies is owed to the columns that it was filled from.
    gaps = np.isnan(codes)
    at_gaps = weights @ (contributions * gaps) / np.maximum(weights @ gaps, np.finfo(float).tiny)
    contributions = np.where(gaps, at_gaps, contributions)
    effects = np.average(np.abs(contributions), axis=0, weights=weights)
    shares = effects / (effects.sum() or 1.0)
    columns, order = model.layout.columns, np.argsort(-effects, kind="stable")
    return (
        [Importance(columns[j].name, float(effects[j]), float(shares[j])) for j in order],
        [_curve(columns[j], codes[:, j], contributions[:, j], weights, parts_pools) for j in order],
    )


def _curve(
    column: Column, codes: FloatArray, effects: FloatArray, weights: FloatArray, parts_pools: bool
) -> Curve:
    gaps = np.isnan(codes)
    at_gaps = float(effects[gaps][0]) if gaps.any() else None
    codes, effects, weights = codes[~gaps], effects[~gaps], weights[~gaps]
    values, bins, counts = np.unique(codes, return_inverse=True, return_counts=True)
    if column.levels:
        names = (
            column.levels[:-1] + column.pooled if parts_pools and column.pooled else column.levels
        )
        shown = np.sort(np.argsort(-counts, kind="stable")[:_MOST_LEVELS])
        levels = [names[int(code)] for code in values[shown]]
        return Curve(
            column.name, [], levels, _means(effects, bins, weights)[shown].tolist(), False, at_gaps
        )
    if len(values) > _MOST_POINTS:
        below = np.cumsum(counts) - counts
        bins = np.unique(below * _MOST_POINTS // len(codes), return_inverse=True)[1][bins]
        values = _means(codes, bins, weights)
    points = _means(effects, bins, weights).tolist()
    return Curve(column.name, values.tolist(), [], points, column.is_datetime, at_gaps)


def _means(values: FloatArray, bins: IntArray, weights: FloatArray) -> FloatArray:
    return np.asarray(np.bincount(bins, weights * values) / np.bincount(bins, weights))

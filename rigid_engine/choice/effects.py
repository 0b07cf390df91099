"""What each column does to the predictions, from its contributions over a sample of the rows."""

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.choice.policy import affordable_rows, sample_rows
from rigid_engine.layout import Column
from rigid_engine.model import Model
from rigid_engine.prediction.codes import CodeReader
from rigid_engine.predictor import Predictor
from rigid_engine.preparation.training import TrainingData
from rigid_engine.report import Curve, Importance

_MOST_ROWS = 1000
_MOST_LINE_CELLS, _FEWEST_LINE_ROWS = 100_000, 200
# Dividing by a smaller share of gaps would magnify EM's last error, so such an effect is shrunk.
_LEAST_GAP_SHARE = 0.05
_MOST_POINTS, _MOST_LEVELS = 24, 30


def column_effects(
    data: TrainingData, model: Model, codes: FloatArray | None, seed: int
) -> tuple[list[Importance], list[Curve]]:
    """Each column's importance and curve, the most important first."""
    if model.kind == "linear":
        effects, curves = _of_lines(data, model, seed)
    else:
        effects, curves = _of_contributions(data, model, codes, seed)
    order = np.argsort(-effects, kind="stable").tolist()
    sizes, shares = effects.tolist(), (effects / (effects.sum() or 1.0)).tolist()
    importance = [Importance(curves[j].column, sizes[j], shares[j]) for j in order]
    return importance, [curves[j] for j in order]


def _of_lines(data: TrainingData, model: Model, seed: int) -> tuple[FloatArray, list[Curve]]:
    """In closed form, as predicting a wide sample would take as long as a bare fit."""
    layout, slopes, mean = model.layout, model.coefficients, model.mean
    size = int(np.clip(_MOST_LINE_CELLS // len(mean), _FEWEST_LINE_ROWS, _MOST_ROWS))
    rows = sample_rows(data.rows, size, seed)
    X = data.source.X[rows]
    contributions = layout.sum_by_column((X - mean) * slopes)

    # Contributions average 0, so those of the gaps make up for those of the seen cells.
    seen = data.observed[layout.starts] / len(data.rows)
    offsets = layout.sum_by_column((data.table.standardisation.mean - mean) * slopes)
    at_gaps = -offsets * seen / np.maximum(1 - seen, _LEAST_GAP_SHARE)
    contributions = np.where(np.isnan(contributions), at_gaps, contributions)
    weights = data.source.weights_or_ones(rows)

    assert model.bounds, "a fit sets them first"
    ends = np.column_stack([model.bounds.lowest, model.bounds.highest])
    xs, ys = ends.tolist(), ((ends - mean[:, None]) * slopes[:, None]).tolist()
    curves = []
    by_column = zip(layout.columns, layout.starts.tolist(), seen.tolist(), strict=True)
    for j, (column, term, share) in enumerate(by_column):
        if column.levels:
            codes = np.where(np.isnan(X[:, term]), np.nan, X[:, layout.span(j)].argmax(axis=1))
            curves.append(_curve(column, codes, contributions[:, j], weights, parts_pools=False))
            continue
        n_points = len(set(xs[term])) if share else 0
        gap = at_gaps.item(j) if share < 1 else None
        x, y = xs[term][:n_points], ys[term][:n_points]
        curves.append(Curve(column.name, x, [], y, column.is_datetime, gap))
    return weights @ np.abs(contributions) / weights.sum(), curves


def _of_contributions(
    data: TrainingData, model: Model, codes: FloatArray | None, seed: int
) -> tuple[FloatArray, list[Curve]]:
    rows = affordable_rows(data, model, _MOST_ROWS, seed)
    X, weights = data.source.X[rows], data.source.weights_or_ones(rows)
    parts_pools = bool(model.ensemble and model.ensemble.parts_pools)
    codes = CodeReader(model.layout, parts_pools)(X, None if codes is None else codes[rows])
    contributions = Predictor(model, cache_bytes=0).contributions(X, codes)

    # How a fill's contribution varies is owed to the columns that it was filled from.
    gaps = np.isnan(codes)
    at_gaps = weights @ (contributions * gaps) / np.maximum(weights @ gaps, np.finfo(float).tiny)
    contributions = np.where(gaps, at_gaps, contributions)
    return np.average(np.abs(contributions), axis=0, weights=weights), [
        _curve(column, codes[:, j], contributions[:, j], weights, parts_pools)
        for j, column in enumerate(model.layout.columns)
    ]


def _curve(
    column: Column, codes: FloatArray, effects: FloatArray, weights: FloatArray, parts_pools: bool
) -> Curve:
    gaps = np.isnan(codes)
    at_gaps = float(effects[gaps][0]) if gaps.any() else None
    codes, effects, weights = codes[~gaps], effects[~gaps], weights[~gaps]
    values, bins, counts = np.unique(codes, return_inverse=True, return_counts=True)
    if column.levels:
        names = column.coded_levels if parts_pools else column.levels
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

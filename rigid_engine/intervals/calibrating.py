"""Calibrating intervals on held-out rows, as they are and with further gaps put in.

Errors are grouped by the variance that the model predicted for them, and each group's quantiles
become half-widths. So an interval neither assumes Gaussian errors nor that new rows lack as much
as the training rows did.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import isotonic_regression, minimize_scalar

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.calibration import LEAST_OUTLIER_DISTANCE, Calibration
from rigid_engine.model import Fold, Model
from rigid_engine.prediction.inference import row_work
from rigid_engine.predictor import Predictor

_MOST_ROWS = 20_000
_MOST_GAPPED_ROWS = 8_000
_MOST_COPIES = 24
# Multiply-adds to spend on each kind of row, which bounds the time on wide tables and mixtures.
_WORK = 1e9
_FEWEST_ROWS = 1_000
_FEWEST_GAPPED_ROWS = 100
_ROWS_FOR_THE_CURVE = 10_000
# The curve is extrapolated to rows with fewer gaps than any in training, so ½ must clearly lose.
_STEEPNESS_PENALTY = 0.01
_MOST_BINS = 10
_ROWS_A_BIN = 150
# A bin's own quantiles and those of all bins count equally when it has this many rows.
_POOLING_ROWS = 20
_BODY_LEVELS = np.linspace(0.0, 0.75, 16)


@dataclass(frozen=True, eq=False)
class _Errors:
    """Held-out predictions. Variances are relative to that of an empty row, and at most 1."""

    rows: IntArray
    sizes: FloatArray
    variances: FloatArray


def calibrate(
    model: Model, folds: Sequence[Fold], X: FloatArray, y: FloatArray, random_state: int
) -> Model:
    """Return `model` with the calibration that its folds' errors on (n, p) X and (n,) y give."""
    if not folds:
        return model
    rng = np.random.default_rng(random_state)
    work = _WORK / len(model.components)
    gapped = _put_in_gaps(X[rng.integers(len(X), size=_FEWEST_GAPPED_ROWS)], model, rng)
    n_plain = int(np.clip(work / row_work(X), _FEWEST_ROWS, _MOST_ROWS))
    n_gapped = int(np.clip(work / row_work(gapped), _FEWEST_GAPPED_ROWS, _MOST_GAPPED_ROWS))

    rows, sizes, variances, distances = [], [], [], []
    for fold in folds:
        plain = rng.permutation(fold.held_out)[: -(-n_plain // len(folds))]
        copies = np.resize(plain, min(-(-n_gapped // len(folds)), _MOST_COPIES * len(plain)))
        chosen = np.concatenate([plain, copies])
        table = np.concatenate([X[plain], _put_in_gaps(X[copies], model, rng)])
        predictor = Predictor(fold.model, cache_bytes=0)
        prediction = predictor.predict(table)
        rows.append(chosen)
        sizes.append(np.abs(y[chosen] - prediction.value))
        variances.append(np.minimum(prediction.variance / _empty_variance(predictor), 1.0))
        distances.append(prediction.distance[: len(plain)])

    errors = _Errors(np.concatenate(rows), np.concatenate(sizes), np.concatenate(variances))
    n_rows = len(np.unique(errors.rows))
    levels = _levels(n_rows)
    knots, half_widths = _half_widths(errors, levels, n_rows)
    usual_distance = float(np.quantile(np.concatenate(distances), 0.999, method="lower"))
    calibration = Calibration(
        n_rows,
        levels,
        knots * _empty_variance(Predictor(model, cache_bytes=0)),
        half_widths,
        max(LEAST_OUTLIER_DISTANCE, 1.25 * usual_distance),
    )
    return replace(model, calibration=calibration)


def _put_in_gaps(table: FloatArray, model: Model, rng: np.random.Generator) -> FloatArray:
    """Blank whole columns, so all of a category's terms together, at a rate drawn for each row."""
    layout = model.layout
    rates = rng.random((len(table), 1))
    table[(rng.random((len(table), len(layout.columns))) < rates)[:, layout.groups]] = np.nan
    return table


def _empty_variance(predictor: Predictor) -> float:
    empty = np.full((1, len(predictor.model.scale)), np.nan)
    return max(float(predictor.predict(empty).variance[0]), 1e-12 * predictor.model.target_scale**2)


def _levels(n_rows: int) -> FloatArray:
    """Even steps, then steps that shrink with the tail, up to the highest level supported."""
    highest = Calibration(n_rows).highest_level
    tail = 1.0 - 0.1 ** np.arange(0.7, np.log10(n_rows + 1), 0.1)
    levels = np.concatenate([_BODY_LEVELS, tail])
    return np.append(levels[levels < highest - 1e-9], highest)


def _half_widths(errors: _Errors, levels: FloatArray, n_rows: int) -> tuple[FloatArray, FloatArray]:
    """Knots (B,) of relative variance from 0 to 1, and the (L, B) half-widths at them."""
    scale = _error_scale(errors)
    scores = errors.sizes / scale(errors.variances)
    pooled = _conformal_quantiles(scores, levels, n_rows)

    bins = _bins(errors.variances)
    centres = np.array([errors.variances[members].mean() for members in bins])
    quantiles = np.empty((len(levels), len(bins)))
    for b, members in enumerate(bins):
        n_distinct = len(np.unique(errors.rows[members]))
        # Far in the tail a bin has too few rows of its own, and follows the shape of all bins.
        reach = np.minimum(levels, max(0.5, 1.0 - 5.0 / n_distinct))
        at_reach = _conformal_quantiles(scores, reach, n_rows)
        growth = np.divide(pooled, at_reach, out=np.ones_like(pooled), where=at_reach > 0)
        own = _conformal_quantiles(scores[members], reach, n_distinct) * growth
        trust = n_distinct / (n_distinct + _POOLING_ROWS)
        quantiles[:, b] = trust * own + (1.0 - trust) * pooled

    counts = np.array([len(members) for members in bins], dtype=np.float64)
    widths = quantiles * scale(centres)
    widths = np.array([isotonic_regression(at_level, weights=counts).x for at_level in widths])
    knots = np.unique(np.round(np.concatenate([[0.0], centres, [1.0]]), 9))
    nearest = np.abs(knots[:, None] - centres).argmin(axis=1)
    table = widths[:, nearest] * scale(knots) / scale(centres[nearest])
    # A trace of the pooled curve breaks ties, so that every further gap widens the interval.
    table = 0.98 * table + 0.02 * np.outer(pooled, scale(knots))
    return knots, np.maximum.accumulate(np.maximum.accumulate(table, axis=0), axis=1)


def _error_scale(errors: _Errors) -> Callable[[FloatArray], FloatArray]:
    """The curve (σ² + v)^κ that the errors follow best, up to a factor, over relative variances v.

    Gaussian errors have κ = ½. A mixture's are steeper, as its prior inflates small variances.
    """
    every = len(errors.sizes) // _ROWS_FOR_THE_CURVE + 1
    sizes, variances = errors.sizes[::every], errors.variances[::every]
    sizes = sizes / max(float(sizes.mean()), np.finfo(np.float64).tiny) + 1e-12

    def misfit(log_noise: float, power: float) -> float:
        # From the Laplace likelihood, which a few wild errors do not sway.
        log_scales = power * np.log(np.exp(log_noise) + variances)
        return float(np.log(np.mean(sizes * np.exp(-log_scales))) + np.mean(log_scales))

    def best_for(power: float) -> tuple[float, float, float]:
        found = minimize_scalar(misfit, bounds=(-14.0, 7.0), args=(power,), options={"xatol": 0.01})
        return found.fun + _STEEPNESS_PENALTY * power, float(np.exp(found.x)), power

    _, noise, power = min(map(best_for, (0.5, 0.75, 1.0)))
    return lambda relative: (noise + relative) ** power


def _bins(variances: FloatArray) -> list[IntArray]:
    """Groups by rising variance, smallest where widths change fastest. Ties stay together."""
    n_bins = int(np.clip(len(variances) // _ROWS_A_BIN, 1, _MOST_BINS))
    order = np.argsort(variances, kind="stable")
    ordered = np.round(variances[order], 6)
    positions = len(order) * (np.arange(1, n_bins) / n_bins) ** 1.5
    cuts = np.searchsorted(ordered, ordered[positions.astype(np.int64)])
    kept = [0]
    for cut in cuts:
        if cut - kept[-1] >= _ROWS_A_BIN // 2:
            kept.append(int(cut))
    return np.split(order, kept[1:])


def _conformal_quantiles(scores: FloatArray, levels: FloatArray, n_rows: int) -> FloatArray:
    """Quantiles raised by (n + 1)/n, as a new row is one more among the n distinct rows scored."""
    return np.quantile(scores, np.minimum(levels * (n_rows + 1) / n_rows, 1.0))

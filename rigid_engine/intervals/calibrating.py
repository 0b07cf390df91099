"""Calibrating a model of any kind on the rows that its folds held out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rigid_engine.arrays import FloatArray
from rigid_engine.calibration import LEAST_OUTLIER_DISTANCE, Calibration
from rigid_engine.calibration.interval import NO_LIMITS
from rigid_engine.intervals.errors import empty_variance, held_out_errors
from rigid_engine.intervals.even import half_widths, supported_levels
from rigid_engine.intervals.shaped import learn_tails
from rigid_engine.model import Fold, Model
from rigid_engine.predictor import Predictor

# A row is outlying at this multiple of the distance that nearly all held-out rows stay within.
_OUTLYING_MARGIN = 1.25
_NEARLY_ALL = 0.999


def calibrate(
    model: Model,
    folds: Sequence[Fold],
    X: FloatArray,
    y: FloatArray,
    random_state: int,
    weights: FloatArray | None = None,
    codes: FloatArray | None = None,
) -> Model:
    """Return `model` with the calibration that its folds' errors on (n, p) X and (n,) y give.

    With (n,) `weights`, an interval holds its share of the weight rather than of the rows.
    """
    if not folds:
        return model
    rng = np.random.default_rng(random_state)
    errors = held_out_errors(model, folds, X, y, weights, codes, rng)
    empty = empty_variance(Predictor(model, cache_bytes=0))
    levels = supported_levels(errors.n_rows)
    knots, table = half_widths(errors, levels)
    usual = float(np.quantile(errors.distances[errors.plain], _NEARLY_ALL, method="lower"))
    even = Calibration(
        errors.n_rows,
        levels,
        knots * empty,
        table,
        max(LEAST_OUTLIER_DISTANCE, _OUTLYING_MARGIN * usual),
        (model.bounds.lower, model.bounds.upper) if model.bounds else NO_LIMITS,
    )
    return replace(model, calibration=replace(even, tails=learn_tails(model, errors, even, empty)))

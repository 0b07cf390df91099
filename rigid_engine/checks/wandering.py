"""Errors that wander over time, so that no past period says how large they will grow."""

from collections.abc import Iterator

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.names import listed
from rigid_engine.preparation.training import TrainingData
from rigid_engine.report import FitWarning
from rigid_engine.validation.flattery import NEGLIGIBLE_ERROR

_N_STRETCHES, _FEWEST_ROWS_A_STRETCH = 10, 4
# Errors wander if this share of their squares is common to the rows of a stretch of time.
_MUCH_IN_COMMON = 0.6
_LOCKSTEP = 0.999


def wandering_errors(
    data: TrainingData, rows: IntArray, predictions: FloatArray
) -> Iterator[FitWarning]:
    """Judged on the held-out `rows` of ordered folds, each as its latest fold predicted it."""
    source = data.source
    if source.order is None or len(rows) < _N_STRETCHES * _FEWEST_ROWS_A_STRETCH:
        return
    in_time = np.argsort(source.order[rows], kind="stable")
    errors = (source.y[rows] - predictions)[in_time] / data.table.standardisation.target_scale
    if (mean_square := np.mean(errors**2)) < NEGLIGIBLE_ERROR**2:
        return
    stretches = np.array_split(errors, _N_STRETCHES)
    in_common = 1 - np.mean([stretch.var(ddof=1) for stretch in stretches]) / mean_square
    if in_common < _MUCH_IN_COMMON:
        return
    clocks = _clocks(data, rows[in_time])
    trend = f" Exclude {listed(clocks)} unless you trust its trend to go on." if clocks else ""
    yield FitWarning(
        "errors_wander",
        f"The errors on later rows stay on one side for long stretches: {in_common:.0%} of the "
        "squared error is shared by rows close in time. The reported error and the intervals so "
        "rest on a few such stretches, and the future's error may be several times as large. Add "
        "the target's last known value as a feature, or predict its change, and refit often."
        + trend,
        clocks,
    )


def _clocks(data: TrainingData, in_time: IntArray) -> list[str]:
    """The numeric features that move in lockstep with time, and so carry a trend forward."""
    layout, names = data.layout, []
    for column, term in zip(layout.columns, layout.starts, strict=True):
        signs = np.sign(np.diff(data.source.X[in_time, term]))
        moves = signs[np.abs(signs) == 1]
        if not column.levels and len(moves) > 1 and abs(moves.mean()) > _LOCKSTEP:
            names.append(column.name)
    return names

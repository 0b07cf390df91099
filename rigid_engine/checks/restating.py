"""Features that give the target away: copies of it, in other units or in bands, and its parts."""

from collections.abc import Iterator
from itertools import permutations

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.model import Model
from rigid_engine.names import listed, quoted
from rigid_engine.preparation.training import TrainingData
from rigid_engine.report import FitWarning, Validation

_FEWEST_ROWS = 15
# Closer than two measurements of one thing come, but looser than a copy that was rounded.
_COPY_R2 = 0.9995
_SCREENED_ROWS = 200
# Of pairs of rows whose targets are well apart, a suspect puts at most this share out of order.
_DISCORD = 0.03
# Two values agree in rank by mere separation, as the weights of two species do.
_FEWEST_BANDS = 3
_ROWS_A_BAND = 5
# Bands that were cut from the target leave less than this share of its range between them.
_BETWEEN_BANDS = 0.1
_SUM_R2 = 0.99999
_PART_SHARE = 0.02
_REMEDY = (
    "If that is not known when you predict, the stated error is far too low: leave it out, with "
    "exclude or features."
)


def restated_target(
    data: TrainingData, rows: IntArray, model: Model, validation: Validation | None
) -> Iterator[FitWarning]:
    """Judged on these rows, a sample of the usable ones."""
    rows = rows[np.argsort(data.source.y[rows], kind="stable")]
    y, layout = data.source.y[rows], data.layout
    found = False
    for j in _suspects(data, rows):
        column, terms = layout.columns[j], data.source.X[rows, layout.span(j)]
        seen = ~np.isnan(terms[:, 0])
        if np.count_nonzero(seen) < _FEWEST_ROWS or y[seen][0] == y[seen][-1]:
            continue
        if column.levels:
            how = _as_bands(terms[seen].argmax(axis=1), y[seen])
        else:
            how = _as_copy(terms[seen, 0], y[seen])
        if how:
            found = True
            message = f"{quoted(column.name)} restates the target: {how}. {_REMEDY}"
            yield FitWarning("restates_target", message, [column.name])
    if not found and validation and validation.r2 >= _SUM_R2:
        sizes = np.maximum.reduceat(np.abs(model.standardised_coefficients), layout.starts)
        parts = [j for j in np.argsort(-sizes) if sizes[j] >= _PART_SHARE * sizes.max()]
        names = [layout.columns[j].name for j in parts]
        message = f"The target follows exactly from {listed(names)}. {_REMEDY}"
        yield FitWarning("restates_target", message, names)


def _suspects(data: TrainingData, rows: IntArray) -> IntArray:
    """The columns that merit a closer look, from a few of the rows in order of their target."""
    layout, X = data.layout, data.source.X[rows[:: len(rows) // _SCREENED_ROWS + 1]]
    apart = len(X) // 4
    rises, falls = ((a > b).sum(axis=0) for a, b in permutations([X[apart:], X[:-apart]]))
    keeps_order = np.minimum(rises, falls) <= _DISCORD * (rises + falls)
    # A band's indicator turns on once and off once.
    is_band = ((X[1:] > X[:-1]) | (X[1:] < X[:-1])).sum(axis=0) <= 2
    has_levels = np.array([bool(column.levels) for column in layout.columns])
    all_bands = np.logical_and.reduceat(is_band, layout.starts)
    return np.flatnonzero(np.where(has_levels, all_bands, keeps_order[layout.starts]))


def _as_copy(x: FloatArray, y: FloatArray) -> str | None:
    """`y` is ascending."""
    if (r2 := _r2(x, y)) >= _COPY_R2:
        return f"alone it explains {r2:.2%} of its variance"
    if _r2(_ranks(x), _ranks(y)) >= _COPY_R2:
        return "it puts the rows in the same order, or the reverse"
    return _as_bands(x, y)


def _as_bands(labels: FloatArray | IntArray, y: FloatArray) -> str | None:
    """Whether each label has a stretch of ascending `y` to itself."""
    changes = np.flatnonzero(labels[1:] != labels[:-1])
    n_bands = len(changes) + 1
    if n_bands * _ROWS_A_BAND > len(y) or n_bands != len(np.unique(labels)):
        return None
    between = y[changes + 1] - y[changes]
    if not between.all():  # Rows with one target fall on both sides, in the order of the table.
        return None
    if n_bands == len(np.unique(y)):
        return "each of its values goes with one value of the target"
    if n_bands >= _FEWEST_BANDS and between.sum() < _BETWEEN_BANDS * (y[-1] - y[0]):
        return "each of its values stands for one band of the target"
    return None


def _ranks(values: FloatArray) -> FloatArray:
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((counts.cumsum() - counts / 2)[which])


def _r2(x: FloatArray | IntArray, y: FloatArray | IntArray) -> float:
    if x.min() == x.max():
        return 0.0
    a, b = ((values - values.mean()) / np.ptp(values) for values in (x, y))
    return float((a @ b) ** 2 / (a @ a) / (b @ b))

"""Values so far from the rest of their column that they are likely to be mistakes.

Skewed columns have far values too, but reach them by steps. So a jump counts only if it is large
beside the steps that lead up to it.
"""

from collections.abc import Iterator

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.bounds import Bounds
from rigid_engine.names import quoted
from rigid_engine.numerals import shown
from rigid_engine.preparation.training import TrainingData
from rigid_engine.report import FitWarning

_FEWEST_VALUES = 12
_MOST_WILD = 10
_MOST_WILD_SHARE = 0.03
_MOST_CITED = 3
# Wild values lie this many times as far from the median as the next, and cause this share of the
# column's variance.
_JUMP = 5.0
_VARIANCE_SHARE = 1 / 3
# In a power-law tail, rank × the step in log distance is exponential. A jump must be this many
# times the mean of the next steps, which chance gives to about one such column in a thousand.
_SURPRISE = 8.0
_TAIL_STEPS = 30
# The first screening measures from the mean, which wild values draw towards themselves.
_LEEWAY = 0.9


def wild_values(data: TrainingData, bounds: Bounds, is_sample: bool) -> Iterator[FitWarning]:
    """A sample's rows are not numbered as the table's are, so its cells go by value alone."""
    X, rows = data.source.X, data.rows
    if found := _cite(data.source.y[rows], rows, is_sample, is_datetime=False):
        yield FitWarning(
            "wild_value",
            f"The target has {found}. Such a value can decide the fit and its stated error. "
            "Correct it, or leave it missing.",
        )
    for j in _suspects(data, bounds):
        column, term = data.layout.columns[j], data.layout.starts[j]
        if found := _cite(X[rows, term], rows, is_sample, column.is_datetime):
            yield FitWarning(
                "wild_value",
                f"{quoted(column.name)} has {found}. Such a value can flatten the column's "
                "coefficient. Correct it, or leave it missing.",
                [column.name],
            )


def _suspects(data: TrainingData, bounds: Bounds) -> Iterator[int]:
    """The columns of numbers that have an extreme far out, and few values even half as far."""
    layout, units = data.layout, data.table.standardisation
    reach = np.maximum(bounds.highest - units.mean, units.mean - bounds.lowest)
    # Any nearer, and a few wild values could not be a jump beyond the rest, or cause their share.
    counts = np.maximum(data.observed, 1)
    wild_share = _most_wild(counts) / counts
    least = np.maximum(1 / (wild_share + _JUMP**-2), _VARIANCE_SHARE / wild_share) ** 0.5
    is_far = units.varies & (reach > _LEEWAY * least * units.scale)
    for j in np.flatnonzero(is_far[layout.starts]).tolist():
        if not layout.columns[j].levels:
            term = layout.starts[j]
            far = np.abs(data.source.X[data.rows, term] - units.mean[term]) > reach[term] / 2
            if np.count_nonzero(far) <= _MOST_WILD:
                yield j


def _most_wild(n_values: IntArray | int) -> FloatArray:
    return np.asarray(np.clip(np.floor(_MOST_WILD_SHARE * n_values), 1, _MOST_WILD))


def wild_cells(values: FloatArray) -> IntArray:
    """Where the wild ones are among (n,) numbers, the farthest first."""
    none = np.empty(0, dtype=np.int64)
    if len(values) < _FEWEST_VALUES:
        return none
    distances = np.abs(values - np.median(values))
    most = int(_most_wild(len(values)))
    n_far = min(most + _TAIL_STEPS + 1, len(values) // 2 + 1)
    farthest = np.argpartition(-distances, n_far)[:n_far]
    farthest = farthest[np.argsort(-distances[farthest], kind="stable")]
    logs = np.log(distances[farthest[distances[farthest] > 0]])
    steps = logs[:-1] - logs[1:]
    for count in range(min(most, len(steps) - _FEWEST_VALUES // 3), 0, -1):
        jump, later = steps[count - 1], steps[count : count + _TAIL_STEPS]
        usual = np.mean(later * np.arange(count + 1, count + 1 + len(later)))
        if jump >= np.log(_JUMP) and count * jump >= _SURPRISE * usual:
            rest = np.delete(values, farthest[:count])
            return farthest[:count] if rest.var() <= (1 - _VARIANCE_SHARE) * values.var() else none
    return none


def _cite(column: FloatArray, rows: IntArray, is_sample: bool, is_datetime: bool) -> str | None:
    seen = ~np.isnan(column)
    values, rows = column[seen], rows[seen]
    if not len(wild := wild_cells(values)):
        return None
    cells = [
        shown(values[i], is_datetime) + ("" if is_sample else f" in row {rows[i] + 1:,}")
        for i in wild[:_MOST_CITED]
    ]
    where = "in a sample of the rows" if is_sample else "counting from 1"
    more = f" and {len(wild) - len(cells)} more like them" if len(wild) > len(cells) else ""
    rest = np.delete(values, wild)
    low, high = (shown(end, is_datetime) for end in (rest.min(), rest.max()))
    return f"{', '.join(cells)}{more} ({where}), while the rest lie from {low} to {high}"

"""A quick check of whether a richer model would clearly beat the linear one.

It looks for structure in the linear model's held-out errors. Each column, each pair of the
strongest columns, and the prediction itself cut the rows into a few bins. The bins' mean errors are
learned, a cut at a time, on one half of the rows, and must then lower the errors of the other half.
"""

from itertools import combinations

import numpy as np

from rigid_engine.arrays import BoolArray, FloatArray, IntArray
from rigid_engine.model import Model
from rigid_engine.names import listed
from rigid_engine.prediction.codes import CodeReader
from rigid_engine.preparation.training import TrainingData
from rigid_engine.report import FitWarning
from rigid_engine.rows import Rows
from rigid_engine.validation.held_out import HeldOut

_FEWEST_ROWS, _MOST_ROWS, _MOST_CELLS = 50, 4000, 200_000
_MOST_BINS, _ROWS_A_BIN, _PAIR_BINS, _PAIRED_COLUMNS = 12, 25, 3, 6
_MOST_CUTS = 10
# A cut by one column is preferred to one that does about as well, as it names the cause.
_INDIRECT_FAVOUR = 0.8
# A cut is taken if its bins differ by this many standard deviations more than chance would give.
_LEAST_EVIDENCE = 3.0
# The gain is clear if it is this share of the RMSE, and this many of its own standard errors.
_CLEAR_GAIN, _STANDARD_ERRORS = 0.03, 2.5


def auto_would_gain(
    data: TrainingData, model: Model, held_out: HeldOut, codes: FloatArray | None, seed: int
) -> list[FitWarning]:
    """One warning, or none."""
    source, layout = data.source, data.layout
    rows, predicted = held_out.distinct()
    if len(rows) < _FEWEST_ROWS:
        return []
    size = min(_MOST_ROWS, _MOST_CELLS // len(layout.columns) + _FEWEST_ROWS)
    taken = np.random.default_rng(seed).permutation(len(rows))[:size]
    rows, predicted = rows[taken], predicted[taken]
    given = None if codes is None else codes[rows]
    table = CodeReader(layout, parts_pools=given is not None)(source.X[rows], given)
    cuts, names = _cuts(table, predicted, model)

    errors = (source.y[rows] - predicted) / model.target_scale
    halves = _halves(source, rows)
    if min(np.count_nonzero(halves), np.count_nonzero(~halves)) < _FEWEST_ROWS // 2:
        return []
    left, credit = errors.copy(), np.zeros(len(names))
    favour = np.array([1.0 if len(columns) == 1 else _INDIRECT_FAVOUR for columns in names])
    for half in (halves, ~halves):
        left[~half] -= _learn(cuts[half], errors[half], cuts[~half], favour, credit)

    weights = source.weights_or_ones(rows)
    weights /= weights.mean()
    saved, before = weights * (errors**2 - left**2), np.mean(weights * errors**2)
    if saved.mean() <= _STANDARD_ERRORS * saved.std() / np.sqrt(len(rows)):
        return []
    gain = 1 - np.sqrt(max(1 - saved.mean() / before, 0.0))
    if gain < _CLEAR_GAIN:
        return []
    telling = [cut for cut in np.argsort(-credit)[:3] if credit[cut] >= 0.2 * credit.max()]
    columns = list(dict.fromkeys(name for cut in telling for name in names[cut]))
    where = f", most of all in {listed(columns)}" if columns else ""
    message = (
        f"The errors follow a pattern that this model cannot{where}. A quick check cut them by "
        f'{gain:.0%}. Fit with model="auto", which tries curves and trees.'
    )
    return [FitWarning("auto_would_gain", message, columns)]


def _halves(source: Rows, rows: IntArray) -> BoolArray:
    """A period's rows, or a group's, stay in one half, or its offset would pass for structure."""
    if source.order is not None:
        times = np.nan_to_num(source.order[rows])
        return np.asarray(times < np.median(times))
    return np.asarray(
        (np.arange(len(rows)) if source.groups is None else source.groups[rows]) % 2 == 0
    )


def _cuts(
    table: FloatArray, predicted: FloatArray, model: Model
) -> tuple[IntArray, list[tuple[str, ...]]]:
    """(n, cuts) each row's bin in each cut, numbered across all cuts, and the cuts' columns."""
    columns = model.layout.columns
    n_bins = int(np.clip(len(table) // _ROWS_A_BIN, 4, _MOST_BINS))

    def bins(j: int, n_bins: int) -> IntArray:
        return _bins(table[:, j], None if columns[j].levels else n_bins)

    cuts = [_bins(predicted, n_bins), *(bins(j, n_bins) for j in range(len(columns)))]
    names: list[tuple[str, ...]] = [(), *((column.name,) for column in columns)]
    strengths = model.layout.sum_by_column(np.abs(model.standardised_coefficients))
    coarse = {j: bins(j, _PAIR_BINS) for j in np.argsort(-strengths)[:_PAIRED_COLUMNS]}
    for (j, first), (k, second) in combinations(coarse.items(), 2):
        cuts.append(np.unique(first * (second.max() + 1) + second, return_inverse=True)[1])
        names.append((columns[j].name, columns[k].name))
    stacked = np.column_stack(cuts)
    sizes = stacked.max(axis=0) + 1
    return stacked + np.cumsum(sizes) - sizes, names


def _bins(values: FloatArray, n_bins: int | None) -> IntArray:
    """From 0: one for each value or, with `n_bins`, for each quantile. Gaps have theirs."""
    values = np.fmin(values, np.inf)  # Gaps sort last, and far faster than NaN would.
    distinct, counts = np.unique(values, return_counts=True)
    members, seen = distinct.searchsorted(values), distinct < np.inf
    if n_bins is None or np.count_nonzero(seen) <= n_bins:
        return members
    quantiles = (np.cumsum(counts) - counts) * n_bins // counts[seen].sum()
    return np.unique(quantiles, return_inverse=True)[1][members]


def _learn(
    cuts: IntArray, errors: FloatArray, others: IntArray, favour: FloatArray, credit: FloatArray
) -> FloatArray:
    """The errors that the best cuts predict for other rows. Adds each cut's worth to `credit`."""
    n_cuts = cuts.shape[1]
    starts = np.minimum(cuts.min(axis=0), others.min(axis=0))
    n_bins = max(cuts.max(), others.max()) + 1
    counts = np.bincount(cuts.ravel(), minlength=n_bins)
    freedom = np.maximum(np.add.reduceat(np.sign(counts), starts) - 1, 1)
    errors, predicted = errors - errors.mean(), np.zeros(len(others))
    for _ in range(_MOST_CUTS):
        noise = errors.var() + np.finfo(np.float64).eps
        sums = np.bincount(cuts.ravel(), np.repeat(errors, n_cuts), n_bins)
        excess = np.add.reduceat(sums**2 / np.maximum(counts, 1), starts) / noise - freedom
        excess[excess < _LEAST_EVIDENCE * np.sqrt(2 * freedom)] = 0.0
        if not excess[best := int(np.argmax(excess * favour))]:
            break
        means = sums / (counts + len(errors) / excess[best])
        errors = errors - means[cuts[:, best]]
        predicted += means[others[:, best]]
        credit[best] += excess[best] * noise
    return predicted

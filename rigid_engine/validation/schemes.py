"""Drawing the splits that the rows call for."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from rigid_engine.arrays import BoolArray, FloatArray, IntArray
from rigid_engine.errors import EngineError
from rigid_engine.preparation.training import TrainingData
from rigid_engine.settings import FitSettings
from rigid_engine.splits import Split, Splits
from rigid_engine.validation.policy import draw_sample, sample_size

GivenSplits = Iterable[tuple[ArrayLike, ArrayLike]]

# Ordered folds score this last share of the rows. A model of less than the rest would say little
# of the final one, and would be tuned to shrink too much.
_FUTURE_SHARE = 0.5
# Each scores this share of the rows, where so many follow. Errors grow with the time since
# training, and a model is seldom used only for the next few rows.
_HORIZON_SHARE = 0.3
# With groups and an order, the least share of the past that a fold must keep to train on.
_LEAST_PAST = 0.5


def plan_splits(
    data: TrainingData, settings: FitSettings, given: GivenSplits | None = None
) -> Splits | None:
    """Splits of the usable rows: those `given`, or else `settings.cv` that suit the rows.

    There are none with `cv=0`.
    """
    rows, source, rng = data.rows, data.source, np.random.default_rng(settings.random_state)
    if not settings.cv:
        return None
    if given is not None:
        usable = np.zeros(len(source), dtype=np.bool_)
        usable[rows] = True
        return given_splits(given, usable)
    if source.order is not None:
        return ordered_splits(rows, source.order, settings.cv, source.groups, rng)
    if source.groups is not None:
        return grouped_splits(rows, source.groups, settings.cv, rng)
    sample = draw_sample(len(rows), sample_size(data.shape), settings.random_state)
    return _random_splits(rows, sample, settings.cv, rng)


def _random_splits(
    rows: IntArray, sample: IntArray, n_folds: int, rng: np.random.Generator
) -> Splits:
    """The sample is dealt first, so that its folds are the same with or without the other rows."""
    n_folds = min(n_folds, len(rows))
    dealt = [
        np.array_split(rng.permutation(some), n_folds)
        for some in (rows[sample], np.delete(rows, sample))
    ]
    return Splits.partition("random", [np.concatenate(pair) for pair in zip(*dealt, strict=True)])


def grouped_splits(
    rows: IntArray, groups: IntArray, n_folds: int, rng: np.random.Generator
) -> Splits:
    """Folds of about equal size, each with all the rows of its groups."""
    owners = _deal_groups(groups[rows], n_folds, rng)
    if not owners.any():
        raise EngineError(
            "too_few_groups",
            "All the usable rows are in one group, so none can be held out. Group by a column "
            "with more values, or set cv=0.",
        )
    return Splits.partition("grouped", [rows[owners == k] for k in range(owners.max() + 1)])


def ordered_splits(
    rows: IntArray,
    order: FloatArray,
    n_folds: int,
    groups: IntArray | None,
    rng: np.random.Generator,
    horizon: float = _HORIZON_SHARE,
) -> Splits:
    """Successive cuts in time, the latest first. Each trains on the past and scores what follows.

    That is the share `horizon` of the rows, and at least those up to the next cut. Rows of one
    instant stay together. Those of no known time are in no fold.
    """
    rows = rows[~np.isnan(order[rows])]
    times = order[rows]
    instants = np.unique(times)
    if len(instants) < 2:
        raise EngineError(
            "too_few_times",
            "The usable rows have fewer than two distinct times, so there is no past to train on. "
            "Order by a column whose values vary, or set cv=0.",
        )
    shares, timeline = 1 - _FUTURE_SHARE * np.arange(n_folds, 0, -1) / n_folds, np.sort(times)
    starts = np.unique(np.maximum(timeline[(shares * len(rows)).astype(int)], instants[1]))
    horizons = timeline.searchsorted(starts) + round(horizon * len(rows))
    stops = np.maximum(
        np.append(timeline, np.inf).take(horizons, mode="clip"), [*starts[1:], np.inf]
    )
    folds = [
        Split(rows[times < start], rows[(start <= times) & (times < stop)])
        for start, stop in zip(starts, stops, strict=True)
    ]
    if groups is not None:
        folds = [apart for fold in folds if (apart := _groups_apart(fold, groups, n_folds, rng))]
    if not folds:
        raise EngineError(
            "too_few_groups",
            "No later rows belong to a group other than that of the earlier rows. Give the order "
            "alone to forecast the same groups, or group by a column with more values.",
        )
    return Splits("ordered", tuple(reversed(folds)))


def given_splits(given: GivenSplits, usable: BoolArray) -> Splits:
    """A caller's splits, checked, and less the rows that are not marked in (n,) `usable`."""
    try:
        pairs = [(train, test) for train, test in given]
    except (TypeError, ValueError) as error:
        raise EngineError(
            "invalid_splits", f"The splits could not be read as (train, test) pairs: {error}"
        ) from error
    folds = []
    for number, pair in enumerate(pairs, start=1):
        train, test = (_positions(part, len(usable), number) for part in pair)
        if len(both := np.intersect1d(train, test)):
            raise EngineError(
                "invalid_splits",
                f"Split {number} both trains on and scores row {both[0]}, so its error would "
                "flatter the model. Keep the two parts apart.",
            )
        folds.append(Split(train, test))
    if splits := Splits("custom", tuple(folds)).within(usable):
        return splits
    raise EngineError(
        "invalid_splits",
        "No split has usable rows both to train on and to score. A generator of splits can be "
        "used only once.",
    )


def _positions(part: ArrayLike, n_rows: int, number: int) -> IntArray:
    rows = np.asarray(part)
    if rows.dtype == np.bool_ and rows.shape == (n_rows,):
        return np.flatnonzero(rows)
    if rows.ndim != 1 or (
        len(rows) and (rows.dtype.kind not in "iu" or rows.min() < 0 or rows.max() >= n_rows)
    ):
        raise EngineError(
            "invalid_splits",
            f"Split {number} must hold row positions from 0 to {n_rows - 1:,}, or a mask of rows.",
        )
    return np.unique(rows).astype(np.int64)


def _deal_groups(groups: IntArray, n_folds: int, rng: np.random.Generator) -> IntArray:
    """(n,) each row's fold. The largest groups go first, each to the fold with the fewest rows."""
    _, members, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    shuffled = rng.permutation(len(sizes))
    owners, loads = np.empty(len(sizes), dtype=np.int64), [0] * n_folds
    for group in shuffled[np.argsort(-sizes[shuffled], kind="stable")].tolist():
        owners[group] = fold = loads.index(min(loads))
        loads[fold] += int(sizes[group])
    return owners[members]


def _groups_apart(
    split: Split, groups: IntArray, n_folds: int, rng: np.random.Generator
) -> Split | None:
    """Drop the past of the groups that are scored. Where groups last long, score only some."""
    some = split.test[_deal_groups(groups[split.test], n_folds, rng) == 0]
    for test in (split.test, some):
        train = split.train[~np.isin(groups[split.train], groups[test])]
        if len(train) >= _LEAST_PAST * len(split.train):
            break
    return Split(train, test) if len(train) else None

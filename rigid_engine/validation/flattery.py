"""Measuring how much random folds flatter rows that look grouped or ordered, and warning of it.

A quick stand-in for the model is scored twice: on splits that respect the groups or the order, and
on splits of the same sizes over shuffled rows.
"""

from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.joint import TARGET, TERMS
from rigid_engine.model import Model
from rigid_engine.preparation.sums import RowSums
from rigid_engine.preparation.training import TrainingData
from rigid_engine.report import FitWarning
from rigid_engine.solvers.normal_equations import ridge_path
from rigid_engine.splits import Split, Splits
from rigid_engine.threads import parallel_map
from rigid_engine.validation.held_out import HeldOut
from rigid_engine.validation.resemblance import Scored, grouping_column, near_copies, time_orders
from rigid_engine.validation.schemes import grouped_splits, ordered_splits

# An error this many times the reported one would change what a user does with the model.
MUCH = 1.3
_FOLDS = 3
# With fewer rows, two sets of folds differ by that much through chance alone.
_FEWEST_ROWS = 50
# A larger table is judged by evenly spaced rows.
_MOST_ROWS, _MOST_ROWS_A_TERM = 8000, 10
# With more rows than this for each term, a linear model has no room to memorise a group.
_ROOM_TO_MEMORISE = 50
# An error below this many deviations of the target is the least penalty's, not the data's.
NEGLIGIBLE_ERROR = 1e-3
_PENALTIES = np.logspace(-5, 2, 15)
# A flexible model is mimicked by adding the mean residual of a row's nearest training rows.
_NEIGHBOURS = 5
_ROWS_WITH_NEIGHBOURS = 250


def flattery_warnings(
    data: TrainingData,
    linear: Model,
    held_out: HeldOut,
    seed: int,
    *,
    flexible: bool = False,
    codes: FloatArray | None = None,
) -> list[FitWarning]:
    """Warn where random folds report much less than the error on new groups or later rows.

    `held_out` is that of the `linear` model. `flexible` says that the final model can follow curves
    and so memorise rows. The (n, c) `codes` tell apart the levels that the terms pool.
    """
    if held_out.splits.scheme != "random" or len(held_out.splits.held_out) < _FEWEST_ROWS:
        return []
    check = _Check(_scored(data, linear, held_out, codes), flexible, np.random.default_rng(seed))
    grouped = check.named_groups() or check.unnamed_groups()
    # Rows that are stored group by group resemble their neighbours for that reason alone.
    ordered = check.order(by_position=grouped is None)
    return [warning for warning in (grouped, ordered) if warning]


class _Check:
    def __init__(self, scored: Scored, flexible: bool, rng: np.random.Generator) -> None:
        self._scored, self._flexible, self._rng = scored, flexible, rng
        self._values = scored.values

    def named_groups(self) -> FitWarning | None:
        if not (found := grouping_column(self._scored, self._rng)):
            return None
        codes = self._scored.codes[:, found.column]
        groups = np.unique(codes, return_inverse=True, equal_nan=False)[1]
        ratio = self._ratio(grouped_splits(np.arange(len(codes)), groups, _FOLDS, self._rng))
        if ratio < MUCH:
            return None
        name = self._scored.layout.columns[found.column].name
        remedy = (
            f"set group_by={name!r} (the estimator's groups) for an honest error and intervals."
        )
        if not found.shares_cells:  # As likely a shop that will be seen again as a subject.
            return FitWarning(
                "known_levels_only",
                f"The reported error is that of rows whose {name!r} occurs in training. On other "
                f"values of it, {_found(ratio)} If new rows will have new values, {remedy}",
                [name],
            )
        return FitWarning(
            "looks_grouped",
            f"Rows with the same {name!r} resemble each other, and random folds put them on both "
            f"sides. With them kept together, {_found(ratio)} To predict for new ones, {remedy}",
            [name],
        )

    def unnamed_groups(self) -> FitWarning | None:
        n_rows, n_terms = self._scored.terms.shape
        can_memorise = self._flexible or n_rows < _ROOM_TO_MEMORISE * n_terms
        if not (copies := can_memorise and near_copies(self._scored, self._rng)):
            return None
        rows, groups = copies[0], np.zeros(n_rows, dtype=np.int64)
        groups[rows] = copies[1]
        if (ratio := self._ratio(grouped_splits(rows, groups, _FOLDS, self._rng))) < MUCH:
            return None
        return FitWarning(
            "looks_grouped",
            "Many rows nearly repeat others, as visits of one subject do, and random folds put "
            f"them on both sides. With such rows kept together, {_found(ratio)} Set group_by (the "
            "estimator's groups) to the column that names the subject, for an honest error and "
            "intervals.",
        )

    def order(self, by_position: bool) -> FitWarning | None:
        for column, times in time_orders(self._scored):
            if (column is None and not by_position) or np.nanmin(times) == np.nanmax(times):
                continue
            # Further ahead, a table that is merely stored kind by kind would raise the alarm.
            rows = np.arange(len(times))
            splits = ordered_splits(rows, times, _FOLDS, None, self._rng, horizon=0.0)
            if (ratio := self._ratio(splits)) < MUCH:
                continue
            if column is None:
                return FitWarning(
                    "looks_ordered",
                    "Neighbouring rows resemble each other, and random folds put them on both "
                    f"sides. Trained on earlier rows and scored on later ones, {_found(ratio)} For "
                    "an honest error and intervals, set order_by to the column of time, or "
                    "group_by if the rows come subject by subject.",
                )
            name = self._scored.layout.columns[column].name
            return FitWarning(
                "looks_ordered",
                f"Rows close in {name!r} resemble each other, and random folds train on the future "
                f"too. Trained on the past and scored on what followed, {_found(ratio)} To predict "
                f"later rows, set order_by={name!r} for an honest error and intervals.",
                [name],
            )
        return None

    def _ratio(self, splits: Splits) -> float:
        """The lesser of the ratios of RMSE and of MAE, so that a few wild rows raise no alarm."""
        shuffled = np.zeros(len(self._values), dtype=np.int64)
        shuffled[splits.rows] = self._rng.permutation(splits.rows)
        control = replace(splits, folds=tuple(Split(shuffled[a], shuffled[b]) for a, b in splits))
        honest, flattered = self._errors(splits), self._errors(control)
        return float((honest / flattered).min())

    def _errors(self, splits: Splits) -> FloatArray:
        """The stand-in's RMSE and MAE: a ridge at its best penalty, or that and its neighbours."""
        values = self._values
        paths = parallel_map(
            lambda sums: ridge_path(sums, _PENALTIES), _training_sums(values, splits)
        )

        def residuals(rows: IntArray, k: int, at: int | slice) -> FloatArray:
            coefficients, intercepts = paths[k]
            fitted = coefficients[at] @ values[rows, TERMS].T + intercepts[at, None]
            return np.asarray(values[rows, TARGET] - fitted)

        path = np.hstack([residuals(test, k, slice(None)) for k, (_, test) in enumerate(splits)])
        best = int(np.argmin((path**2).sum(axis=1)))
        if not self._flexible:
            return _sizes(path[best])
        plain, local = [], []
        for k, (train, test) in enumerate(splits):
            some = test[:: -(-len(test) // _ROWS_WITH_NEIGHBOURS)]
            plain.append(residuals(some, k, best))
            nearest = _nearest(values[some, TERMS], values[train, TERMS])
            local.append(plain[-1] - residuals(train, k, best)[nearest].mean(axis=1))
        gain = _sizes(np.concatenate(local)) / _sizes(np.concatenate(plain))
        return _sizes(path[best]) * np.minimum(gain, 1.0)


def _training_sums(values: FloatArray, splits: Splits) -> list[RowSums]:
    """Of each of a few folds. Rows that train the same folds are summed together, and only once."""
    trained = np.zeros(len(values), dtype=np.int64)
    for k, split in enumerate(splits):
        trained[split.train] |= 1 << k
    kinds = np.unique(trained[trained > 0]).tolist()
    sums = parallel_map(lambda kind: RowSums.of(values[trained == kind]), kinds)
    return [
        reduce(add, (own for kind, own in zip(kinds, sums, strict=True) if kind >> k & 1))
        for k in range(len(splits))
    ]


def _scored(
    data: TrainingData, linear: Model, held_out: HeldOut, codes: FloatArray | None
) -> Scored:
    source, layout, units = data.source, data.layout, data.table.standardisation
    rows = held_out.splits.rows
    rows = rows[:: -(-len(rows) // max(_MOST_ROWS, _MOST_ROWS_A_TERM * len(layout.terms)))]
    X = source.X[rows]
    # A term that does not vary keeps its place, as zeros.
    everything = replace(units, scale=np.where(units.varies, units.scale, np.inf))
    values = everything.apply(X, source.y[rows], gap=0.0)
    if codes is None:
        own = np.where(np.isnan(X[:, layout.starts]), np.nan, layout.collapse(X))
        for j, column in enumerate(layout.columns):
            if column.pooled:
                own[own[:, j] == len(column.levels) - 1, j] = np.nan
    else:
        own = codes[rows]
    return Scored(
        layout,
        values,
        own,
        residuals=(source.y - held_out.by_row(len(source)))[rows] / units.target_scale,
        coefficients=linear.standardised_coefficients,
    )


def _nearest(points: FloatArray, others: FloatArray) -> IntArray:
    """(k, neighbours) for each point, the positions of the others that are nearest."""
    single, others_single = points.astype(np.float32), others.astype(np.float32)
    distances = np.einsum("ij,ij->i", others_single, others_single) - 2 * single @ others_single.T
    count = min(_NEIGHBOURS, len(others))
    return np.argpartition(distances, count - 1, axis=1)[:, :count]


def _sizes(errors: FloatArray) -> FloatArray:
    return np.maximum([np.sqrt(np.mean(errors**2)), np.mean(np.abs(errors))], NEGLIGIBLE_ERROR)


def _found(ratio: float) -> str:
    return f"a quick check found {ratio:.1f} times the error."

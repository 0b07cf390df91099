"""Comparing new rows with a model's training columns, a block at a time."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rigid_engine.arrays import FloatArray
from rigid_engine.layout import Column
from rigid_engine.model import Model
from rigid_engine.names import quoted
from rigid_engine.numerals import shown
from rigid_engine.reference import ColumnReference, Reference
from rigid_engine.severity import Severity

# Chance passes each of these about once in a thousand columns: standard errors of a mean or a
# share, and Kolmogorov's statistic.
_STANDARD_ERRORS = 3.3
_KOLMOGOROV = 1.95
# A normal column that has shifted by an eighth, or by two thirds, of a standard deviation.
_MEDIUM, _HIGH = 0.05, 0.25
# Stored patterns give the share of gaps if they cover this share of the training rows.
_ENOUGH_PATTERNS = 0.97
_ASSUMED_ROWS = 100


@dataclass(frozen=True)
class ColumnDrift:
    """How one feature has moved since training.

    Attributes:
        score: from 0 to 1, the larger move of its values and its gaps, less what chance allows.
        values: the distance between the two distributions; None if either has no values.
    """

    column: str
    score: float
    severity: Severity
    values: float | None
    missing_share: float
    training_missing_share: float | None
    message: str


class _Move(NamedTuple):
    distance: float
    by_chance: float
    words: str

    @property
    def excess(self) -> float:
        return max(self.distance - self.by_chance, 0.0)


class DriftMeter:
    """Counts rows against a reference. Its memory does not grow with them."""

    def __init__(self, model: Model, reference: Reference) -> None:
        self._model, self._reference = model, reference
        self._n_rows = 0
        self._sums = np.zeros(len(reference.columns))
        # For each bin of a number; for each level of a category, and then for unseen levels.
        self._counts = [
            np.zeros((len(column.levels) or len(then.cuts)) + 1)
            for column, then in zip(model.layout.columns, reference.columns, strict=True)
        ]

    def add(self, codes: FloatArray, n_unseen: Mapping[int, int]) -> None:
        """Count (n, c) codes. `n_unseen` says, by column, how many gaps are really new levels."""
        self._n_rows += len(codes)
        for j, (column, counts) in enumerate(
            zip(self._model.layout.columns, self._counts, strict=True)
        ):
            seen = codes[~np.isnan(codes[:, j]), j]
            if column.levels:
                bins = np.minimum(seen, len(column.levels) - 1).astype(np.int64)
                counts[-1] += n_unseen.get(j, 0)
            else:
                bins = np.searchsorted(self._reference.columns[j].cuts, seen)
                self._sums[j] += seen.sum()
            counts += np.bincount(bins, minlength=len(counts))

    def drift(self) -> list[ColumnDrift]:
        """Every feature, worst first."""
        found = [self._of_column(j) for j in range(len(self._counts))] if self._n_rows else []
        return sorted(found, key=lambda drift: (-drift.score, -(drift.values or 0.0)))

    def _of_column(self, j: int) -> ColumnDrift:
        column, then = self._model.layout.columns[j], self._reference.columns[j]
        missing_share = 1 - float(self._counts[j].sum()) / self._n_rows
        values = self._values_move(j)
        moves = [values, self._gaps_move(then.missing_share, missing_share)]
        clear = sorted(filter(None, moves), key=lambda move: -move.excess)
        score = clear[0].excess if clear else 0.0
        words = " ".join(move.words for move in clear if move.excess >= _MEDIUM)
        return ColumnDrift(
            column.name,
            score,
            "high" if score >= _HIGH else "medium" if score >= _MEDIUM else "low",
            values.distance if values else None,
            missing_share,
            then.missing_share,
            words or "No clear change.",
        )

    def _gaps_move(self, then: float | None, now: float) -> _Move | None:
        if then is None:
            return None
        sizes = self._reference.n_rows, self._n_rows
        pooled = float(np.average([then, now], weights=sizes))
        error = math.sqrt(max(pooled * (1 - pooled), 0.0) * sum(1 / size for size in sizes))
        words = f"It is missing in {now:.0%} of the rows, against {then:.0%} in training."
        return _Move(abs(now - then), _STANDARD_ERRORS * error, words)

    def _values_move(self, j: int) -> _Move | None:
        model, then, counts = self._model, self._reference.columns[j], self._counts[j]
        column, term = model.layout.columns[j], model.layout.starts[j]
        n_now, n_then = counts.sum(), self._reference.n_rows * (1 - (then.missing_share or 0.0))
        if not n_now or not n_then:
            return None
        noise = math.sqrt(1 / n_now + 1 / n_then)
        if column.levels:
            return _levels_move(column, then.shares, counts, n_then) if len(then.shares) else None
        mean, before = float(self._sums[j] / n_now), float(model.mean[term])
        was, now = (shown(number, column.is_datetime) for number in (before, mean))
        words = f"Its mean is {now}, against {was} in training."
        if len(then.shares):
            distance = float(np.abs(np.cumsum(counts / n_now - then.shares)).max())
            beyond = (counts[0] + counts[-1]) / n_now
            if beyond >= _MEDIUM:
                words += f" {beyond:.0%} of its values lie beyond the training range."
            elif abs(mean - before) < distance * model.scale[term]:
                words = f"Its values are spread differently. {words}"
            return _Move(min(distance, 1.0), _KOLMOGOROV * noise, words)
        if not model.scale[term]:
            return None
        shift = abs(mean - before) / float(model.scale[term])
        return _Move(_normal_distance(shift), _normal_distance(_STANDARD_ERRORS * noise), words)


def _levels_move(column: Column, shares: FloatArray, counts: FloatArray, n_then: float) -> _Move:
    """Total variation distance, to which chance adds a little at every level."""
    then, now = np.append(shares, 0.0), counts / counts.sum()
    pooled = (n_then * then + counts) / (n_then + counts.sum())
    noise = math.sqrt(1 / n_then + 1 / counts.sum())
    expected = float(np.sqrt(pooled * (1 - pooled) / (2 * np.pi)).sum())
    spread = math.sqrt(max(1 - float(pooled @ pooled), 0.0) * (1 - 2 / np.pi) / 2)
    changes = np.abs(now - then)
    most = int(changes.argmax())
    words = f"{now[-1]:.0%} of its values are levels that training never saw."
    if changes[most] > changes[-1]:
        level = quoted(column.levels[most])
        words = f"{level} is {now[most]:.0%} of its values, against {then[most]:.0%} in training."
    distance = min(float(changes.sum()) / 2, 1.0)
    return _Move(distance, noise * (expected + _STANDARD_ERRORS * spread), words)


def _normal_distance(shift: float) -> float:
    """Kolmogorov's distance between two normal laws whose means are `shift` deviations apart."""
    return math.erf(shift / math.sqrt(8))


def implied_reference(
    model: Model, n_rows: int, patterns: Iterable[tuple[bytes, int]]
) -> Reference:
    """For a model that kept none: its moments, and the (mask, count) patterns stored with it.

    `n_rows` is the number of training rows, or 0 if that is not known.
    """
    layout, n_rows = model.layout, n_rows or _ASSUMED_ROWS
    gaps, n_covered = np.zeros(len(layout.columns)), 0
    for mask, count in patterns:
        gaps += float(count) * np.unpackbits(np.frombuffer(mask, np.uint8))[layout.starts]
        n_covered += count
    knows_gaps = n_covered >= _ENOUGH_PATTERNS * n_rows
    columns = (
        ColumnReference(
            float(gaps[j] / n_covered) if knows_gaps else None,
            np.empty(0),
            model.mean[layout.span(j)].clip(0.0, 1.0) if column.levels else np.empty(0),
        )
        for j, column in enumerate(layout.columns)
    )
    return Reference(n_rows, tuple(columns))

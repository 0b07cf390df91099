"""Learning the richer terms: each number's curve, each level's effect, and the telling gaps.

All are fitted together by a penalised regression, and each then becomes one term, so RIGID has
about two terms a column however many knots or levels there are. A term that was fitted to a row's
target would look better than it is, so the training rows get theirs from the other rows' fits.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from rigid_engine.additive.inputs import Category, Inputs
from rigid_engine.additive.smoothing import Sums, level_effects, smooth
from rigid_engine.arrays import BoolArray, FloatArray, IntArray
from rigid_engine.nonlinear.lookups import Lookup, Lookups

_LINE, _CURVE, _LEVELS, _FLAG = range(4)
# Levels that get a term each in the joint regression. Larger categories are fitted to its residual.
_MOST_JOINT_LEVELS = 400
# A shape must explain this many times a row's noise. A flag must explain far more, as it misleads
# when a column goes missing for a new reason.
_LEAST_STRENGTH, _LEAST_FLAG_STRENGTH = 3.0, 16.0
_FEWEST_FLAGGED = 5
_CHUNK_ROWS = 4096


@dataclass(frozen=True, eq=False)
class Sample:
    """Training rows.

    Attributes:
        codes: (n, c) with gaps.
        filled: (n, c) the same, with a first guess in each gap.
        y: (n,) standardised.
        parts: (n,) which of a few parts each row is in. It gets its terms from the other parts.
    """

    codes: FloatArray
    filled: FloatArray
    y: FloatArray
    weights: FloatArray
    parts: IntArray


@dataclass(frozen=True, eq=False)
class Shapes:
    """The lookups for new rows, in order of column, and those for each part of the sample."""

    lookups: list[Lookup]
    for_parts: list[Lookups]

    def training_terms(self, codes: FloatArray, flags: FloatArray, parts: IntArray) -> FloatArray:
        """(n, q) terms of training rows, none of which has seen its own row's target."""
        terms = np.empty((len(codes), len(self.lookups)))
        for k, lookups in enumerate(self.for_parts):
            terms[parts == k] = lookups.terms(codes[parts == k], flags[parts == k])
        return terms


def find_shapes(inputs: Inputs, sample: Sample) -> Shapes:
    regression = _Regression(inputs, sample)
    members = [sample.parts == k for k in range(sample.parts.max() + 1)]
    sums = [regression.sums(np.flatnonzero(rows)) for rows in members]
    total = reduce(add, sums)
    smoothing = smooth(total, regression.groups, regression.families)
    needed = np.where(regression.families == _FLAG, _LEAST_FLAG_STRENGTH, _LEAST_STRENGTH)
    kept = smoothing.strengths > needed

    def lookups(sums: Sums, rows: BoolArray) -> list[Lookup]:
        found = regression.lookups(sums.solve(smoothing.penalties), kept, rows)
        return sorted(found, key=lambda lookup: lookup.column)

    return Shapes(
        lookups(total, np.ones(len(sample.y), dtype=np.bool_)),
        [Lookups.of(lookups(total - own, ~rows)) for own, rows in zip(sums, members, strict=True)],
    )


class _Regression:
    """The joint regression. Its groups of terms are the lines, curves, categories and flags."""

    def __init__(self, inputs: Inputs, sample: Sample) -> None:
        self._inputs, self._sample = inputs, sample
        self._curved = [number for number in inputs.numbers if number.bends.shape[1]]
        by_size = sorted(inputs.categories, key=lambda category: category.n_levels)
        n_joint = np.count_nonzero(np.cumsum([c.n_levels for c in by_size]) <= _MOST_JOINT_LEVELS)
        self._joint, self._large = by_size[:n_joint], by_size[n_joint:]
        n_gaps = np.count_nonzero(np.isnan(sample.codes), axis=0)
        rarer = np.minimum(n_gaps, len(sample.y) - n_gaps)
        self._flagged = [j for j in inputs.gapped if rarer[j] >= _FEWEST_FLAGGED]

        widths = {
            _LINE: [1] * (len(inputs.numbers) + len(self._large)),
            _CURVE: [number.bends.shape[1] for number in self._curved],
            _LEVELS: [category.n_levels for category in self._joint],
            _FLAG: [1] * len(self._flagged),
        }
        self.families = np.repeat(list(widths), [len(sizes) for sizes in widths.values()])
        sizes = [size for sizes in widths.values() for size in sizes]
        self.groups = np.repeat(np.arange(len(sizes)), sizes)
        self._lines = self._find_lines()
        bends = [n.curve(unit) for n in self._curved for unit in np.eye(n.bends.shape[1])]
        self._bends = Lookups.of(bends) if bends else None

    def sums(self, rows: IntArray) -> Sums:
        def of_chunk(chunk: IntArray) -> Sums:
            y, weights = self._sample.y[chunk], self._sample.weights[chunk]
            table = np.column_stack([*self._terms(chunk), y, np.ones(len(chunk))])
            table *= np.sqrt(weights)[:, None]
            return Sums(table.T @ table)

        return reduce(add, map(of_chunk, np.array_split(rows, len(rows) // _CHUNK_ROWS + 1)))

    def lookups(self, solution: FloatArray, kept: BoolArray, rows: BoolArray) -> list[Lookup]:
        """The terms that a solution on the given rows amounts to."""
        by_group = np.split(solution, np.flatnonzero(np.diff(self.groups)) + 1)

        def family(which: int) -> Iterator[tuple[FloatArray, bool]]:
            return ((by_group[g], kept[g]) for g in np.flatnonzero(self.families == which))

        found = [number.line for number in self._inputs.numbers]
        found += [self._means(c, self._sample.y, rows) for c in self._inputs.categories]
        curves = zip(self._curved, family(_CURVE), strict=True)
        found += [number.curve(weights) for number, (weights, keep) in curves if keep]
        tables = zip(self._joint, family(_LEVELS), strict=True)
        found += [category.table(weights) for category, (weights, keep) in tables if keep]
        flags = zip(self._flagged, family(_FLAG), strict=True)
        found += [Lookup(column) for column, (_, keep) in flags if keep]
        return found + self._large_effects(solution, rows)

    def _terms(self, rows: IntArray) -> Iterator[FloatArray]:
        """Blocks of terms. A curve or a category is at its mean in a gap."""
        codes = self._sample.codes[rows]
        yield self._lines[rows]
        if self._bends:
            yield np.nan_to_num(self._bends.terms(codes), copy=False)
        for category in self._joint:
            levels = codes[:, [category.column]]
            yield np.where(
                np.isnan(levels), self._shares(category), levels == np.arange(category.n_levels)
            )
        yield np.isnan(codes[:, self._flagged]).astype(np.float64)

    def _find_lines(self) -> FloatArray:
        """(n, lines) the numbers, and a stand-in for each large category: its levels' means."""
        inputs, sample = self._inputs, self._sample
        lines = np.zeros((len(sample.y), len(inputs.numbers) + len(self._large)))
        if inputs.numbers:
            centres, scales = np.transpose([(n.centre, n.scale) for n in inputs.numbers])
            lines[:, : len(centres)] = (inputs.lines.terms(sample.filled) - centres) / scales
        for k in range(sample.parts.max() + 1 if self._large else 0):
            own = sample.parts == k
            means = Lookups.of([self._means(c, sample.y, ~own) for c in self._large])
            lines[own, len(inputs.numbers) :] = np.nan_to_num(means.terms(sample.codes[own]))
        return lines

    def _large_effects(self, solution: FloatArray, rows: BoolArray) -> list[Lookup]:
        """Each large category's effects on what the other columns leave unexplained."""
        if not self._large:
            return []
        sample, first = self._sample, len(self._inputs.numbers)
        chunks = np.array_split(np.arange(len(rows)), len(rows) // _CHUNK_ROWS + 1)
        fitted = [np.hstack(list(self._terms(chunk))) @ solution for chunk in chunks]
        residual = sample.y - np.concatenate(fitted)
        return [
            self._means(category, residual + solution[j] * self._lines[:, j], rows)
            for j, category in enumerate(self._large, first)
        ]

    def _means(self, category: Category, values: FloatArray, rows: BoolArray) -> Lookup:
        codes = self._sample.codes[:, category.column]
        rows = rows & ~np.isnan(codes)
        levels, weights = codes[rows].astype(np.int64), self._sample.weights[rows]
        return category.table(level_effects(levels, values[rows], weights, category.n_levels))

    def _shares(self, category: Category) -> FloatArray:
        codes = self._sample.codes[:, category.column]
        counts = np.bincount(codes[~np.isnan(codes)].astype(np.int64), minlength=category.n_levels)
        return counts / max(counts.sum(), 1)

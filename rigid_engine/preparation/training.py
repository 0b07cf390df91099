"""Checking the training data, and setting aside the rows that say nothing."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from rigid_engine.arrays import BoolArray, FloatArray, IntArray
from rigid_engine.errors import EngineError
from rigid_engine.gaps.patterns import group_rows
from rigid_engine.layout import Layout
from rigid_engine.preparation.blocks import Table
from rigid_engine.preparation.shape import Shape
from rigid_engine.preparation.standardisation import ColumnSummary, Standardisation, summarise
from rigid_engine.rows import Rows

MIN_ROWS = 5
# The model stores covariances in the user's units, so the square of a scale must be a number.
_SCALE_LIMIT = 1e140


@dataclass(frozen=True)
class Census:
    """Counts of a table's rows, and summaries of the usable ones. Those of its parts add up."""

    n_rows: int
    n_usable: int
    n_without_target: int
    n_empty: int
    terms: ColumnSummary
    target: ColumnSummary

    def __add__(self, other: "Census") -> "Census":
        return Census(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    def standardisation(self, layout: Layout, weighted: bool) -> Standardisation:
        """The table's units, or an `EngineError` if it cannot be fitted."""
        if self.n_usable < MIN_ROWS:
            needs = "a weight above 0, a target" if weighted else "a target"
            raise EngineError(
                "too_few_rows",
                f"A fit needs at least {MIN_ROWS} rows with {needs} and at least one feature, but "
                f"the table has {self.n_usable} (n_samples={self.n_rows}). Add rows, or choose "
                "another target.",
            )
        mean, scale = float(self.target.mean[0]), float(self.target.scale[0])
        _check_scales(self.terms.scale, scale, layout)
        return Standardisation(self.terms.mean, self.terms.scale, mean, scale)


@dataclass(frozen=True)
class TrainingData:
    """A checked table.

    Attributes:
        source: All the caller's rows.
        rows: The usable rows: those with a target, a feature and a weight above 0.
    """

    source: Rows
    layout: Layout
    table: Table
    rows: IntArray
    census: Census

    @property
    def observed(self) -> IntArray:
        """(all terms,) in how many usable rows each term has a value."""
        return self.census.terms.count

    @property
    def n_rows_without_target(self) -> int:
        return self.census.n_without_target

    @property
    def n_empty_rows(self) -> int:
        return self.census.n_empty

    @property
    def shape(self) -> Shape:
        """The size of the usable rows and the terms that vary."""
        observed = self.observed[self.table.standardisation.varies]
        return Shape.of_counts(len(self.rows), observed, self._n_patterns)

    @cached_property
    def _n_patterns(self) -> int:
        return len(group_rows(self.table.missing[self.rows])[1]) - 1


def prepare(source: Rows, layout: Layout | None = None) -> TrainingData:
    """Check and summarise the rows, or raise an `EngineError` that says what to do."""
    layout = layout or numbered_layout(source.X.shape[1])
    missing = np.isnan(source.X)
    census = take_census(source, layout, missing)
    units = census.standardisation(layout, weighted=source.weights is not None)
    table = table_of(source, missing, units)
    return TrainingData(source, layout, table, usable_rows(source, missing), census)


def numbered_layout(n_terms: int) -> Layout:
    """The layout of terms that have no names."""
    return Layout.numeric(f"x{j}" for j in range(n_terms))


def usable_rows(source: Rows, missing: BoolArray) -> IntArray:
    """The rows with a target, a feature and a weight. `missing` marks the gaps of `source.X`."""
    usable = ~np.isnan(source.y) & ~missing.all(axis=1)
    return np.flatnonzero(usable if source.weights is None else usable & (source.weights > 0))


def take_census(source: Rows, layout: Layout, missing: BoolArray) -> Census:
    """Count and summarise some rows, or raise an `EngineError` for a cell that cannot be used."""
    X, y = source.X, source.y
    if len(layout.terms) != X.shape[1]:
        raise EngineError(
            "invalid_data", f"X has {X.shape[1]} terms but the layout has {len(layout.terms)}."
        )
    _refuse_infinity(X, y, layout)
    rows, has_target = usable_rows(source, missing), ~np.isnan(y)
    return Census(
        n_rows=len(y),
        n_usable=len(rows),
        n_without_target=int(np.count_nonzero(~has_target)),
        n_empty=int(np.count_nonzero(has_target & missing.all(axis=1))),
        terms=summarise(X, rows, source.weights),
        target=summarise(y[:, None], rows, source.weights),
    )


def table_of(source: Rows, missing: BoolArray, units: Standardisation) -> Table:
    kept = np.ascontiguousarray(missing if units.varies.all() else missing[:, units.varies])
    return Table(source.X, source.y, kept, units, source.weights)


def _refuse_infinity(X: FloatArray, y: FloatArray, layout: Layout) -> None:
    for values, names in (
        (X, [f"Column {t!r}" for t in layout.terms]),
        (y[:, None], ["The target"]),
    ):
        if (infinite := np.isinf(values)).any():
            row, column = np.argwhere(infinite)[0]
            raise EngineError(
                "invalid_data",
                f"{names[column]} holds infinity in row {row}. Use NaN for a missing value.",
            )


def _check_scales(scale: FloatArray, target_scale: float, layout: Layout) -> None:
    if target_scale == 0:
        raise EngineError(
            "constant_target",
            "The target is constant, so there is nothing to predict. Choose another target.",
        )
    if not scale.any():
        raise EngineError(
            "no_usable_features",
            "Every feature is constant or empty. Add a feature whose values vary.",
        )
    names = [*(f"Column {term!r}" for term in layout.terms), "The target"]
    for name, size in zip(names, [*scale, target_scale], strict=True):
        if size and not 1 / _SCALE_LIMIT < size < _SCALE_LIMIT:
            raise EngineError(
                "invalid_data",
                f"{name} varies by about {size:.0e}, which is too extreme to compute with. Check "
                "it for a stand-in for missing values, or change its units.",
            )

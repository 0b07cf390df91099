"""Checking the training data, and setting aside the rows that say nothing."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rigid_engine.arrays import BoolArray, FloatArray, IntArray
from rigid_engine.errors import EngineError
from rigid_engine.gaps.patterns import group_rows
from rigid_engine.layout import Layout
from rigid_engine.preparation.blocks import Table
from rigid_engine.preparation.shape import Shape
from rigid_engine.preparation.standardisation import Standardisation, summarise
from rigid_engine.rows import Rows

MIN_ROWS = 5
# The model stores covariances in the user's units, so the square of a scale must be a number.
_SCALE_LIMIT = 1e140


@dataclass(frozen=True)
class TrainingData:
    """A checked table.

    Attributes:
        source: All the caller's rows.
        rows: The usable rows: those with a target, a feature and a weight above 0.
        observed: (all terms,) in how many usable rows each term has a value.
    """

    source: Rows
    layout: Layout
    table: Table
    rows: IntArray
    observed: IntArray
    n_rows_without_target: int
    n_empty_rows: int

    @cached_property
    def shape(self) -> Shape:
        """The size of the usable rows and the terms that vary."""
        n_rows, observed = len(self.rows), self.observed[self.table.standardisation.varies]
        n_patterns = len(group_rows(self.table.missing[self.rows])[1]) - 1
        return Shape(n_rows, len(observed), 1 - float(observed.mean()) / n_rows, n_patterns)


def prepare(source: Rows, layout: Layout | None = None) -> TrainingData:
    """Check and summarise the rows, or raise an `EngineError` that says what to do."""
    X, y, weights = source.X, source.y, source.weights
    layout = layout or Layout.numeric(f"x{j}" for j in range(X.shape[1]))
    if len(layout.terms) != X.shape[1]:
        raise EngineError(
            "invalid_data", f"X has {X.shape[1]} terms but the layout has {len(layout.terms)}."
        )
    _refuse_infinity(X, y, layout)

    missing, has_target = np.isnan(X), ~np.isnan(y)
    is_empty = missing.all(axis=1)
    usable = has_target & ~is_empty
    rows = np.flatnonzero(usable if weights is None else usable & (weights > 0))
    if len(rows) < MIN_ROWS:
        needs = "a target" if weights is None else "a weight above 0, a target"
        raise EngineError(
            "too_few_rows",
            f"A fit needs at least {MIN_ROWS} rows with {needs} and at least one feature, but the "
            f"table has {len(rows)} (n_samples={len(y)}). Add rows, or choose another target.",
        )
    terms, target = summarise(X, rows, weights), summarise(y[:, None], rows, weights)
    _check_scales(terms.scale, float(target.scale[0]), layout)
    standardisation = Standardisation(
        terms.mean, terms.scale, float(target.mean[0]), float(target.scale[0])
    )
    return TrainingData(
        source=source,
        layout=layout,
        table=Table(X, y, _columns(missing, standardisation.varies), standardisation, weights),
        rows=rows,
        observed=terms.count,
        n_rows_without_target=int(np.count_nonzero(~has_target)),
        n_empty_rows=int(np.count_nonzero(has_target & is_empty)),
    )


def _columns(mask: BoolArray, kept: BoolArray) -> BoolArray:
    return np.ascontiguousarray(mask if kept.all() else mask[:, kept])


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

"""Fitting a Dask frame of any columns, through the one encoder.

A sample decides what each column holds. Levels are then counted over every partition, so a rare one
is kept or pooled just as it would be in memory.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from rigid_engine.arrays import BoolArray, FloatArray
from rigid_engine.distributed.cluster import Cluster
from rigid_engine.distributed.fitting import Splitter, fit_partitions
from rigid_engine.distributed.partitions import Partitions, Piece, numbered
from rigid_engine.distributed.survey import Reader
from rigid_engine.encoding.columns.checks import check_numbers
from rigid_engine.encoding.encoder import UNNAMED_TARGET, Encoder, EncoderSpec
from rigid_engine.encoding.frames.conversion import to_polars
from rigid_engine.encoding.frames.predicting import read_frame
from rigid_engine.encoding.frames.training import encode_training, refuse_infinities, unused_name
from rigid_engine.encoding.notices import Notice
from rigid_engine.encoding.pooling import MOST_LEVELS, pool_levels, pooling_notices
from rigid_engine.errors import EngineError
from rigid_engine.fitting import Fit
from rigid_engine.layout import Layout
from rigid_engine.names import quoted
from rigid_engine.preparation.training import numbered_layout
from rigid_engine.rows import WeightTotals, as_numbers, checked_weights
from rigid_engine.settings import FitSettings

# Enough rows to tell a category from free text, even with as many levels as a category may have.
TYPING_ROWS = 50_000
# A partition adds this many values of each column of which its share of the sample has none.
_RARE_VALUES = 5


class TableFit(NamedTuple):
    """`columns` are the frame's, or None for plain numbers, which are taken by position."""

    fit: Fit
    encoder: Encoder
    columns: list[str] | None
    notices: list[Notice]


def fit_table(
    X: Any,
    y: Any,
    settings: FitSettings,
    *,
    weights: Any = None,
    groups: Any = None,
    order: Any = None,
    splitter: Splitter | None = None,
) -> TableFit:
    """Fit a Dask array or frame on the current client. The rest is as in `fit_distributed`."""
    cluster = Cluster()
    partitions = Partitions.of(cluster, Piece(X, y, weights, groups, order))
    names = [str(name) for name in getattr(X, "columns", ())]
    target = _target_name(y, names)
    if names and any(dtype.kind not in "biuf" for dtype in X.dtypes):
        encoder, notices = _plan(cluster, partitions, target)
        columns, partitions = names, partitions.then(partial(_encoded, encoder))
    else:
        is_named = bool(names) and all(isinstance(name, str) for name in X.columns)
        layout = Layout.numeric(names) if is_named else numbered_layout(len(names) or X.shape[1])
        dtypes = zip(layout.terms, X.dtypes, strict=True) if names else ()
        booleans = {name for name, dtype in dtypes if dtype.kind == "b"}
        encoder, columns, notices = Encoder.for_layout(layout, target, booleans), None, []
    reader = Reader(encoder.layout, coded=columns is not None)
    fitted, sample = fit_partitions(cluster, partitions, reader, settings, splitter)
    if columns is None:
        values = zip([*encoder.features, target], [*sample.X.T, sample.y], strict=True)
        notices = [notice for name, column in values for notice in check_numbers(name, column)]
    return TableFit(fitted, encoder, columns, notices)


def _target_name(y: Any, columns: list[str]) -> str:
    # A Dask array's name is the key of its tasks.
    name = None if hasattr(y, "chunks") else getattr(y, "name", None)
    return unused_name(name if name and isinstance(name, str) else UNNAMED_TARGET, columns)


@dataclass(frozen=True)
class _Found:
    """In some partitions' rows with a target: each category's levels by weight, and bad cells."""

    levels: Counter[tuple[str, str]]
    weights: WeightTotals
    unreadable: dict[str, Notice]

    def __add__(self, later: "_Found") -> "_Found":
        unreadable = later.unreadable | self.unreadable
        return _Found(self.levels + later.levels, self.weights + later.weights, unreadable)


def _plan(cluster: Cluster, partitions: Partitions, target: str) -> tuple[Encoder, list[Notice]]:
    pieces, numbers = partitions.pieces, range(len(partitions.pieces))
    n_rows = cluster.total(cluster.map(lambda piece: len(piece.X), pieces))
    share = min(1.0, TYPING_ROWS / max(n_rows, 1))
    parts = cluster.total(
        cluster.map(partial(numbered, partial(_some_rows, share)), numbers, pieces)
    )
    frames, targets, weights = zip(*parts, strict=True)
    encoder, _, notices = encode_training(
        _stacked(frames),
        np.concatenate(targets),
        target,
        None if weights[0] is None else np.concatenate(weights),
    )
    if share == 1:
        return encoder, notices

    found = cluster.total(cluster.map(partial(numbered, partial(_read, encoder)), numbers, pieces))
    encoder = _with_levels(encoder, found)
    notices = [n for n in notices if n.code not in ("levels_pooled", "unreadable_cells")]
    pools = pooling_notices([column.spec for column in encoder.columns])
    return encoder, [*notices, *found.unreadable.values(), *pools]


def _some_rows(
    share: float, piece: Piece
) -> list[tuple[pl.DataFrame, FloatArray, FloatArray | None]]:
    """Rows at random and in order, as even steps could fall in with a period of the table."""
    taken: BoolArray = np.random.default_rng(len(piece.X)).random(len(piece.X)) < share
    for present in piece.X.notna().to_numpy().T:
        if not present[taken].any():
            taken[np.flatnonzero(present)[:_RARE_VALUES]] = True
    weights = None if piece.weights is None else checked_weights(piece.weights)[taken]
    return [(to_polars(piece.X[taken]), as_numbers(piece.y, "The target")[taken], weights)]


def _stacked(frames: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """Partitions may disagree on a category's ordered levels, which then lose their order."""
    frames = [frame for frame in frames if frame.height] or frames
    if any(frame.schema != frames[0].schema for frame in frames):
        frames = [frame.cast({pl.Enum: pl.Categorical}) for frame in frames]
    return pl.concat(frames, how="vertical_relaxed")


def _read(encoder: Encoder, piece: Piece) -> _Found:
    table = to_polars(piece.X)
    refuse_infinities(table)
    read = read_frame(encoder, table)
    weights = np.ones(len(piece.X)) if piece.weights is None else checked_weights(piece.weights)
    counted = weights * ~np.isnan(as_numbers(piece.y, "The target"))
    levels: Counter[tuple[str, str]] = Counter()
    for column in encoder.layout.columns:
        if column.levels:
            cells = pl.DataFrame({"level": read.frame.get_column(column.name), "rows": counted})
            sums = cells.drop_nulls().filter(pl.col("rows") > 0).group_by("level").sum()
            _check_levels(column.name, sums.height)
            levels.update({(column.name, level): rows for level, rows in sums.iter_rows()})
    unreadable = {n.columns[0]: n for n in read.warnings if n.code == "unreadable_cells"}
    return _Found(levels, WeightTotals.of(weights), unreadable)


def _with_levels(encoder: Encoder, found: _Found) -> Encoder:
    spec, unit = EncoderSpec.model_validate(encoder.to_dict()), found.weights.unit() or 1.0
    for feature in spec.features:
        name = feature.format.name
        own = {level: rows / unit for (of, level), rows in found.levels.items() if of == name}
        _check_levels(name, len(own))
        if own:
            feature.levels, feature.pooled = pool_levels(own, feature.format.order)
    return Encoder(spec)


def _check_levels(name: str, n_levels: int) -> None:
    if n_levels > MOST_LEVELS:
        raise EngineError(
            "unusable_feature",
            f"The feature {quoted(name)} has more than the {MOST_LEVELS:,} different values that a "
            "category may have. Group them, or leave it out.",
        )


def _encoded(encoder: Encoder, piece: Piece) -> Piece:
    return piece._replace(X=read_frame(encoder, to_polars(piece.X)).encoded.codes)

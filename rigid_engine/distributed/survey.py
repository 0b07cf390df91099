"""The two readings of a partitioned table: one to measure it, and one to cut it into blocks."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from distributed import Future

from rigid_engine.arrays import IntArray
from rigid_engine.distributed.blocks import Held, RemoteBlocks
from rigid_engine.distributed.cluster import Cluster
from rigid_engine.distributed.partitions import Partitions, Piece, numbered
from rigid_engine.distributed.patterns import PatternSketch
from rigid_engine.layout import Layout
from rigid_engine.preparation.blocks import Blocks
from rigid_engine.preparation.shape import Shape
from rigid_engine.preparation.standardisation import Standardisation
from rigid_engine.preparation.training import (
    Census,
    TrainingData,
    table_of,
    take_census,
    usable_rows,
)
from rigid_engine.rows import Rows, WeightTotals, as_numbers, checked_weights
from rigid_engine.validation.policy import draw_sample, sample_size


@dataclass(frozen=True)
class SampledData(TrainingData):
    """A sample's rows, with the counts, the shape and the units of the whole table."""

    whole: Shape

    @property
    def shape(self) -> Shape:
        return self.whole


class Surveyed(NamedTuple):
    """All the usable rows as blocks, and a sample's `SampledData` and codes."""

    blocks: RemoteBlocks
    sample: Future[Any]
    codes: Future[Any] | None


@dataclass(frozen=True)
class Reader:
    """Turns a piece into rows. `coded` says that its X holds a code a column, not the terms."""

    layout: Layout
    coded: bool

    def rows(self, piece: Piece, weight_unit: float | None = 1.0) -> Rows:
        """The weights are divided by their unit, and dropped if there is none."""
        rows = Rows.of(piece.X, piece.y)
        X = self.layout.expand(rows.X) if self.coded else rows.X
        if piece.weights is None or weight_unit is None:
            return Rows(X, rows.y)
        return Rows(X, rows.y, checked_weights(piece.weights) / weight_unit)


@dataclass(frozen=True)
class _Counts:
    census: Census
    weights: WeightTotals | None
    usable: tuple[int, ...]

    def __add__(self, later: "_Counts") -> "_Counts":
        weights = self.weights and later.weights and self.weights + later.weights
        return _Counts(self.census + later.census, weights, self.usable + later.usable)


def survey(cluster: Cluster, partitions: Partitions, reader: Reader, seed: int) -> Surveyed:
    """Check the table, and prepare it where it lies. The sample is that of a local fit."""
    pieces, numbers = partitions.pieces, range(len(partitions.pieces))
    counts: _Counts = cluster.total(
        cluster.map(partial(numbered, partial(_count, reader)), numbers, pieces)
    )
    unit = counts.weights.unit() if counts.weights else None
    census, read = counts.census, partial(reader.rows, weight_unit=unit)
    units = census.standardisation(reader.layout, weighted=unit is not None)
    shape = Shape.of_counts(census.n_usable, census.terms.count[units.varies], n_patterns=0)

    ranks = draw_sample(shape.n_rows, sample_size(shape), seed)
    starts = np.cumsum([0, *counts.usable])
    own_ranks = np.split(ranks, np.searchsorted(ranks, starts[1:-1]))
    filled = [k for k in numbers if counts.usable[k]]
    held, parts = cluster.map_each(
        [partial(_cut_into_blocks, read, units), partial(_take, read)],
        [pieces[k] for k in filled],
        [own_ranks[k] - starts[k] for k in filled],
    )
    weight = float(census.target.weight[0]) / (unit or 1.0)
    blocks = RemoteBlocks(
        cluster, held, shape.n_rows, weight, shape.n_terms + 1, has_gaps=shape.missing_share > 0
    )
    shape = replace(shape, n_patterns=min(shape.n_rows, len(blocks.sum(PatternSketch.of))))
    joined = cluster.submit(_concatenate, *parts)
    sample = cluster.submit(
        partial(_sampled_data, read, reader.layout, census, units, shape), joined
    )
    codes = cluster.submit(lambda piece: piece.X, joined) if reader.coded else None
    return Surveyed(blocks, sample, codes)


def _count(reader: Reader, piece: Piece) -> _Counts:
    rows = reader.rows(piece)
    census = take_census(rows, reader.layout, np.isnan(rows.X))
    weights = None if rows.weights is None else WeightTotals.of(rows.weights)
    return _Counts(census, weights, (census.n_usable,))


def _cut_into_blocks(
    read: Callable[[Piece], Rows], units: Standardisation, piece: Piece, _ranks: IntArray
) -> Held[Blocks]:
    rows = read(piece)
    missing = np.isnan(rows.X)
    return Held.blocks(table_of(rows, missing, units).blocks(usable_rows(rows, missing)))


def _take(read: Callable[[Piece], Rows], piece: Piece, ranks: IntArray) -> Piece:
    """The usable rows of these ranks."""
    rows = read(piece)
    taken = usable_rows(rows, np.isnan(rows.X))[ranks]
    X = as_numbers(piece.X, "The features")
    others = (None if column is None else np.asarray(column)[taken] for column in piece[2:])
    return Piece(X[taken], rows.y[taken], *others)


def _concatenate(*pieces: Piece) -> Piece:
    columns: list[Any] = list(zip(*pieces, strict=True))
    return Piece(*(None if parts[0] is None else np.concatenate(parts) for parts in columns))


def _sampled_data(
    read: Callable[[Piece], Rows],
    layout: Layout,
    census: Census,
    units: Standardisation,
    shape: Shape,
    piece: Piece,
) -> SampledData:
    rows = read(piece)
    source = replace(Rows.of(rows.X, rows.y, None, piece.groups, piece.order), weights=rows.weights)
    table = table_of(source, np.isnan(source.X), units)
    return SampledData(source, layout, table, np.arange(len(source)), census, shape)

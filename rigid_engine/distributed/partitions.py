"""Dask arrays and frames, lined up into partitions that each hold the same rows of all of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask.delayed import Delayed, delayed

from rigid_engine.distributed import is_lazy
from rigid_engine.distributed.cluster import Cluster
from rigid_engine.errors import EngineError


class Piece(NamedTuple):
    """One partition's rows, each column in the form in which the caller's collection holds it."""

    X: Any
    y: Any
    weights: Any = None
    groups: Any = None
    order: Any = None


@dataclass(frozen=True)
class Partitions:
    """A table that is read afresh on each use. Each of `pieces` computes to a `Piece`."""

    pieces: Sequence[Delayed]

    @classmethod
    def of(cls, cluster: Cluster, whole: Piece) -> "Partitions":
        """Cut every column where X is cut. Those other than X may also be in memory."""
        if not is_lazy(whole.X) or whole.X.ndim != 2:
            raise EngineError("invalid_data", "X must be a two-dimensional Dask array or frame.")
        if whole.y is None:
            raise EngineError("invalid_data", "A fit requires y, but the target y is None.")
        given = {name: column for name, column in whole._asdict().items() if column is not None}
        parts = {name: _cut(column, whole.X, name, cluster) for name, column in given.items()}
        join = delayed(partial(_join, tuple(parts)), name="rigid_piece")
        return cls([join(*each) for each in zip(*parts.values(), strict=True)])

    def then(self, change: Callable[[Piece], Piece]) -> "Partitions":
        """The same rows, changed on each reading."""
        step = delayed(change)
        return replace(self, pieces=[step(piece) for piece in self.pieces])


def numbered(work: Callable[[Piece], Any], number: int, piece: Piece) -> Any:
    """Do `work`, and say in its refusal which partition the row numbers count from."""
    try:
        return work(piece)
    except EngineError as error:
        raise EngineError(error.code, f"In partition {number}: {error}") from None


def _cut(column: Any, X: Any, name: str, cluster: Cluster) -> list[Delayed]:
    if is_lazy(column):
        own, wanted = _known_lengths(column), _known_lengths(X)
        parts = _parts(column)
        if len(parts) == len(_parts(X)) and (own == wanted or own is None or wanted is None):
            return parts
        if not isinstance(column, da.Array):
            column = column.to_dask_array(lengths=_lengths(column, cluster))
        elif own is None:
            column = column[:].compute_chunk_sizes()
    else:
        column = da.from_array(np.asarray(column), chunks=-1)
    lengths = _lengths(X, cluster)
    if len(column) != sum(lengths):
        raise EngineError(
            "invalid_data", f"X has {sum(lengths):,} rows, but {name} has {len(column):,}."
        )
    return _parts(column.rechunk({0: lengths}))


def _parts(column: Any) -> list[Delayed]:
    if not isinstance(column, da.Array):
        return list(column.to_delayed())
    whole_rows = column.rechunk(dict.fromkeys(range(1, column.ndim), -1))
    return list(whole_rows.to_delayed().ravel())


def _known_lengths(column: Any) -> tuple[int, ...] | None:
    known = isinstance(column, da.Array) and not np.isnan(column.shape[0])
    return tuple(column.chunks[0]) if known else None


def _lengths(column: Any, cluster: Cluster) -> tuple[int, ...]:
    known = _known_lengths(column)
    return known or cluster.total(cluster.map(lambda part: (len(part),), _parts(column)))


def _join(names: tuple[str, ...], *columns: Any) -> Piece:
    piece = Piece(**dict(zip(names, columns, strict=True)))
    for name, column in zip(names, columns, strict=True):
        if len(column) != len(piece.X) or _is_reordered(column, piece.X):
            raise EngineError(
                "invalid_data",
                f"The partitions of X and of {name} do not hold the same rows in the same order. "
                "Take both from one frame, and persist it first if it was shuffled or merged.",
            )
    return piece


def _is_reordered(column: Any, X: Any) -> bool:
    """A shuffle may order a partition differently each time that it is computed."""
    if not (hasattr(column, "iloc") and hasattr(X, "iloc")) or column.index.equals(X.index):
        return False
    return bool(column.index.sort_values().equals(X.index.sort_values()))

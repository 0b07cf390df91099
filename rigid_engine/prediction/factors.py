"""The factors of a model's missing patterns: those stored with it, and a cache for the rest."""

import threading
from collections import Counter, OrderedDict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from rigid_engine.arrays import BoolArray, FloatArray, IntArray
from rigid_engine.errors import EngineError
from rigid_engine.gaps.triangular import workspace
from rigid_engine.layout import Layout
from rigid_engine.model import Model
from rigid_engine.prediction.inference import Stack, factorise_all

_STORED_FLOAT = np.dtype("<f8")
# What an entry costs beside its mask and numbers: Python's objects, or a row in a database.
_ENTRY_OVERHEAD = 384
_ROWS_AT_A_TIME = 65_536


@dataclass(frozen=True)
class PatternFactor:
    """One missing pattern in its stored form, which belongs to version 1 of the export format.

    Attributes:
        mask: `np.packbits` of the p terms, set where the term is missing.
        count: how many training rows had the pattern.
        factor: for each component in turn, the packed factor of `triangular` as little-endian
            doubles, with the terms divided by `Model.scale`.
    """

    mask: bytes
    count: int
    factor: bytes


def common_patterns(model: Model, X: FloatArray, budget_bytes: int) -> list[tuple[bytes, int]]:
    """(mask, count) of the commonest patterns of (n, p) rows, while their factors fit a budget."""
    counts: Counter[bytes] = Counter()
    for start in range(0, len(X), _ROWS_AT_A_TIME):
        counts.update(_masks(np.isnan(X[start : start + _ROWS_AT_A_TIME])))
    return list(_within_budget(model, counts.most_common(), budget_bytes))


def factor_patterns(
    model: Model, patterns: Iterable[tuple[bytes, int]], budget_bytes: int
) -> list[PatternFactor]:
    """Compute the factors of (mask, count) pairs in turn, for as long as they fit the budget."""
    stack = Stack.of(model)
    return [
        PatternFactor(mask, count, _compute(stack, mask).astype(_STORED_FLOAT).tobytes())
        for mask, count in _within_budget(model, patterns, budget_bytes)
    ]


def missing_columns(layout: Layout, mask: bytes) -> list[str]:
    """The names of the columns that a pattern lacks."""
    return [layout.columns[j].name for j in np.unique(layout.groups[_gaps(mask)])]


class FactorStore:
    """Finds a pattern's factors: stored, else recently used, else computed. Thread-safe.

    Attributes:
        stored: all the stored factors, end to end.
    """

    def __init__(self, stack: Stack, stored: Iterable[PatternFactor], cache_bytes: int) -> None:
        self._stack = stack
        self._starts: dict[bytes, int] = {}
        packed = bytearray()
        for pattern in stored:
            self._check(pattern)
            self._starts[pattern.mask] = len(packed) // _STORED_FLOAT.itemsize
            packed += pattern.factor
        self.stored: FloatArray = np.frombuffer(packed, _STORED_FLOAT).astype(np.float64)
        self._cache: OrderedDict[bytes, FloatArray] = OrderedDict()
        self._cache_limit = cache_bytes
        self._cached_bytes = 0
        self._lock = threading.Lock()

    @property
    def nbytes(self) -> int:
        """The memory held now."""
        return self.stored.nbytes + _ENTRY_OVERHEAD * len(self._starts) + self._cached_bytes

    def stored_starts(self, missing: BoolArray) -> IntArray:
        """Where each of the (G, p) patterns starts in `stored`, or −1. Leaves the cache alone."""
        find = self._starts.get
        return np.array([find(mask, -1) for mask in _masks(missing)], dtype=np.int64)

    def for_row(self, row: FloatArray) -> FloatArray:
        """An array that begins with the factors of this row's pattern."""
        mask = np.packbits(np.isnan(row)).tobytes()
        if (start := self._starts.get(mask)) is not None:
            return self.stored[start:]
        with self._lock:
            if (factors := self._cache.get(mask)) is not None:
                self._cache.move_to_end(mask)
                return factors
        factors = _compute(self._stack, mask)
        self._remember(mask, factors)
        return factors

    def forget(self) -> None:
        """Empty the cache."""
        with self._lock:
            self._cache.clear()
            self._cached_bytes = 0

    def _remember(self, mask: bytes, factors: FloatArray) -> None:
        size = _entry_bytes(mask, len(factors))
        with self._lock:
            if size > self._cache_limit or mask in self._cache:
                return
            self._cache[mask] = factors
            self._cached_bytes += size
            while self._cached_bytes > self._cache_limit:
                old_mask, old_factors = self._cache.popitem(last=False)
                self._cached_bytes -= _entry_bytes(old_mask, len(old_factors))

    def _check(self, pattern: PatternFactor) -> None:
        """The kernels do not check bounds, so a factor of the wrong size must never reach them."""
        length = _factor_length(len(self._stack.means), pattern.mask)
        if len(pattern.factor) != length * _STORED_FLOAT.itemsize:
            raise EngineError(
                "invalid_factor",
                "A stored pattern does not belong to this model. Export the model and import it "
                "again to do without the pattern.",
            )


def _within_budget(
    model: Model, patterns: Iterable[tuple[bytes, int]], budget_bytes: int
) -> Iterator[tuple[bytes, int]]:
    n_terms = len(model.scale)
    n_bytes, padding = (n_terms + 7) // 8, -n_terms % 8
    seen = set()
    for mask, count in patterns:
        if len(mask) != n_bytes or mask[-1] % 2**padding or mask in seen:
            raise EngineError(
                "invalid_export",
                f"A pattern is repeated or is not a mask of the model's {n_terms} terms. "
                "Export the model again, or leave the patterns out.",
            )
        seen.add(mask)
        budget_bytes -= _entry_bytes(mask, _factor_length(len(model.components), mask))
        if budget_bytes < 0:
            return
        yield mask, count


def _masks(missing: BoolArray) -> list[bytes]:
    packed = np.ascontiguousarray(np.packbits(missing, axis=1))
    masks: list[bytes] = packed.view(f"V{packed.shape[1]}").ravel().tolist()
    return masks


def _gaps(mask: bytes) -> IntArray:
    return np.unpackbits(np.frombuffer(mask, np.uint8)).nonzero()[0]


def _factor_length(n_components: int, mask: bytes) -> int:
    size = int.from_bytes(mask).bit_count()
    return n_components * size * (size + 1) // 2


def _entry_bytes(mask: bytes, length: int) -> int:
    return _ENTRY_OVERHEAD + len(mask) + length * _STORED_FLOAT.itemsize


def _compute(stack: Stack, mask: bytes) -> FloatArray:
    factors = np.empty(_factor_length(len(stack.means), mask))
    factorise_all(stack.precisions, _gaps(mask), factors, workspace(len(stack.scale)))
    return factors

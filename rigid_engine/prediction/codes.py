"""Rows of terms as one code a column, which is what the models beyond the linear read."""

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray, for_kernel
from rigid_engine.compiled import kernel
from rigid_engine.errors import EngineError
from rigid_engine.layout import Layout


class CodeReader:
    """Turns terms back into codes. With `parts_pools`, a pooled level gets a code of its own."""

    def __init__(self, layout: Layout, parts_pools: bool) -> None:
        self._layout = layout
        self._spans = np.array(
            [
                (start, len(column.levels), len(column.pooled) * parts_pools)
                for start, column in zip(layout.starts, layout.columns, strict=True)
            ],
            dtype=np.int64,
        )

    def __call__(self, X: FloatArray, given: FloatArray | None) -> FloatArray:
        """(n, c) codes of (n, p) terms. Only the encoder's `given` codes tell a pool's levels."""
        codes = np.empty((len(X), len(self._spans)))
        given = codes[:0] if given is None else for_kernel(given)
        lost = _read(X, given, self._spans, codes)
        if lost >= 0:
            raise EngineError(
                "invalid_data",
                f"The model tells apart the pooled levels of {self._layout.columns[lost].name!r}, "
                "which share a term. Pass the encoder's `codes` beside the terms.",
            )
        return codes


@kernel
def _read(X: FloatArray, given: FloatArray, spans: IntArray, codes: FloatArray) -> int:
    """Returns a column whose pooled level is not among the `given` codes, or −1."""
    for i in range(len(X)):
        for j in range(len(spans)):
            start, n_levels, n_pooled = spans[j, 0], spans[j, 1], spans[j, 2]
            codes[i, j] = X[i, start]
            if n_levels == 0 or np.isnan(X[i, start]):
                continue
            level = 0
            for k in range(1, n_levels):
                if X[i, start + k] > X[i, start + level]:
                    level = k
            codes[i, j] = level
            if n_pooled and level == n_levels - 1:
                if i >= len(given) or not level <= given[i, j] < level + n_pooled:
                    return j
                codes[i, j] = given[i, j]
    return -1

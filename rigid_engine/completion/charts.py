"""Counting a column's seen and filled values in the same bins."""

from collections.abc import Callable

import numpy as np

from rigid_engine.arrays import FloatArray
from rigid_engine.completion.report import Chart, Kind

_MOST_BINS = 20
# The outermost bins also take this share of the cells, so that one wild value squeezes no other.
_TAIL = 0.005


def chart(seen: FloatArray, filled: FloatArray, kind: Kind, label: Callable[[float], str]) -> Chart:
    both = np.append(seen, filled)
    values, bins, counts = np.unique(both, return_inverse=True, return_counts=True)
    if len(values) <= _MOST_BINS:
        labels = list(map(label, values.tolist()))
    elif kind == "levels":
        commonest = np.argsort(-counts, kind="stable")
        bins = np.minimum(np.argsort(commonest), _MOST_BINS - 1)[bins]
        labels = [*map(label, values[commonest[: _MOST_BINS - 1]].tolist()), "(other)"]
    else:
        low, high = np.quantile(both, [_TAIL, 1 - _TAIL])
        if low == high:
            low, high = values[0], values[-1]
        edges = np.linspace(low, high, _MOST_BINS + 1)
        bins = np.searchsorted(edges[1:-1], both, side="right")
        labels = list(map(label, (edges[1:] / 2 + edges[:-1] / 2).tolist()))
    tallies = (np.bincount(own, minlength=len(labels)) for own in np.split(bins, [len(seen)]))
    return Chart(labels, *(tally.tolist() for tally in tallies))

"""The closest sequence that never falls."""

import numpy as np

from rigid_engine.arrays import FloatArray


def rising(values: FloatArray, weights: FloatArray) -> FloatArray:
    """Isotonic regression along a short first axis, of every line at once.

    Each result is the largest, over starts, of the least weighted mean from that start on.
    """
    risen = np.full(values.shape, -np.inf)
    for start in range(len(values)):
        means = (values * weights)[start:].cumsum(axis=0) / weights[start:].cumsum(axis=0)
        risen[start:] = np.maximum(risen[start:], np.minimum.accumulate(means[::-1])[::-1])
    return risen

"""How much of each candidate to average."""

import numpy as np
import scipy

from rigid_engine.arrays import FloatArray

# Equal weights are hard to beat, so the rows must argue for any others. This is the precision
# of a Gaussian prior about them, which gives each weight a standard deviation near 0.2.
_PULL_TO_EQUAL = 25.0
_SMALLEST_WEIGHT = 0.05


def blend(errors: FloatArray, pull: float = _PULL_TO_EQUAL) -> FloatArray:
    """(J,) weights, none negative and summing to 1, from (n, J) out-of-fold errors.

    A candidate that would get too little to be worth its cost gets 0.
    """
    n_candidates = errors.shape[1]
    unit = max(float(np.sqrt(np.mean(errors**2, axis=0).min())), np.finfo(np.float64).tiny ** 0.25)
    # Among weights that sum to 1, the nearest to equal are those of least norm. The objective is
    # homogeneous, so a soft constraint on the sum gives the exact solution up to its scale.
    penalised = np.vstack([errors / unit, np.sqrt(pull) * np.eye(n_candidates)])
    system = np.vstack([penalised / np.sqrt(len(errors)), np.ones(n_candidates)])
    weights, _ = scipy.optimize.nnls(system, np.append(np.zeros(len(penalised)), 1.0))
    weights[weights < _SMALLEST_WEIGHT * weights.sum()] = 0.0
    normalised: FloatArray = weights / weights.sum()
    return normalised

"""Where the target stands among the terms, in a joint row and in the sums and moments of such rows.

`values[:, TERMS]` are the terms of some rows, and `covariance[TARGET, TERMS]` is their covariance
with the target.
"""

from typing import Final

import numpy as np

from rigid_engine.arrays import FloatArray

TERMS: Final = slice(None, -1)
TARGET: Final = -1


def with_target(terms: FloatArray, target: FloatArray | float) -> FloatArray:
    """(..., p + 1) from (..., p) entries for the terms and (...) for the target."""
    joint = np.empty((*terms.shape[:-1], terms.shape[-1] + 1))
    joint[..., TERMS], joint[..., TARGET] = terms, target
    return joint


def joint_matrix(terms: FloatArray, links: FloatArray | float, target: float) -> FloatArray:
    """(p + 1, p + 1) symmetric, from its (p, p), (p,) and single entries."""
    joint = np.empty((len(terms) + 1, len(terms) + 1))
    joint[TERMS, TERMS], joint[TARGET, TARGET] = terms, target
    joint[TERMS, TARGET] = joint[TARGET, TERMS] = links
    return joint


def residual_form(coefficients: FloatArray) -> FloatArray:
    """(..., p + 1) whose product with a joint row is its prediction less its target."""
    return with_target(coefficients, -1.0)

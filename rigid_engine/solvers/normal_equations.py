"""The β-step: a ridge regression on the filled rows, factored once for each set of penalties."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack

from rigid_engine.arrays import FloatArray
from rigid_engine.joint import TARGET, TERMS
from rigid_engine.preparation.sums import RowSums
from rigid_engine.tridiagonal import Tridiagonal

# Directions this much weaker than the strongest are rounding in a sum of products, not data.
RANK_TOLERANCE = 1e-13
_LEAST_PENALTY = 10 * RANK_TOLERANCE
# LAPACK's estimate of the condition number is rough, so Cholesky is trusted only well inside that.
_CHOLESKY_TOLERANCE = 1e-10


def minimum_norm_solver(
    matrix: FloatArray, ridge: float = 0.0
) -> Callable[[FloatArray], FloatArray]:
    """Factor a positive semi-definite matrix; the result maps b to the shortest solution.

    `ridge` is a number that no eigenvalue is known to be below.
    """
    # The transpose is in LAPACK's order.
    root, failed = lapack.dpotrf(matrix.T, lower=True, clean=False)
    if not failed and (
        ridge > _CHOLESKY_TOLERANCE * matrix.trace()
        or lapack.dpocon(root, lapack.dlange("1", matrix.T), uplo="L")[0] > _CHOLESKY_TOLERANCE
    ):
        # For one vector, two substitutions are several times faster than LAPACK's solver.
        return lambda b: blas.dtrsv(root, blas.dtrsv(root, b, lower=True), lower=True, trans=1)
    values, vectors = np.linalg.eigh(matrix)
    kept = values > RANK_TOLERANCE * max(values[-1], 1.0)
    values, vectors = values[kept], vectors[:, kept]
    return lambda b: vectors @ (b @ vectors / values)


def ridge_path(sums: RowSums, alphas: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The (k, p) coefficients and (k,) intercepts of ridge at k penalties, from one reduction.

    A penalty that rounding would swamp is raised, so that 0 gives about the shortest solution.
    """
    matrix = Tridiagonal.of(sums.scatter[TERMS, TERMS] / sums.weight)
    penalties = np.maximum(alphas, _LEAST_PENALTY * max(matrix.diagonal.max(), 1.0))
    coefficients = matrix.solve_shifted(sums.scatter[TARGET, TERMS] / sums.weight, penalties)
    return coefficients, sums.mean[TARGET] - coefficients @ sums.mean[TERMS]

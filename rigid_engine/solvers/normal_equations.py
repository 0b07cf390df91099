"""The β-step: a ridge regression on the filled rows, factored once for each set of penalties."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack

from rigid_engine.arrays import FloatArray
from rigid_engine.joint import TARGET, TERMS
from rigid_engine.preparation.sums import RowSums
from rigid_engine.tridiagonal import Tridiagonal

Solve = Callable[[FloatArray], FloatArray]

# Directions this much weaker than the strongest are rounding in a sum of products, not data.
RANK_TOLERANCE = 1e-13
_LEAST_PENALTY = 10 * RANK_TOLERANCE
# LAPACK's estimate of the condition number is rough, so Cholesky is trusted only well inside that.
_CHOLESKY_TOLERANCE = 1e-10


def minimum_norm_solver(
    matrix: FloatArray, ridge: float = 0.0, scale: FloatArray | None = None
) -> Solve:
    """Factor a positive semi-definite matrix; the result maps b to the shortest solution.

    No eigenvalue may be below `ridge`. What is rounding is judged with the rows and the columns
    multiplied by `scale`.
    """
    scale = np.ones(len(matrix)) if scale is None else scale
    is_sound = ridge * scale.min() ** 2 > _CHOLESKY_TOLERANCE * (matrix.diagonal() @ scale**2)
    if is_sound and (solve := _cholesky_solver(matrix, check=False)):
        return solve
    scaled = matrix * np.outer(scale, scale)
    solve_scaled = _cholesky_solver(scaled, check=True) or _spectral_solver(scaled)
    return lambda b: scale * solve_scaled(scale * b)


def _cholesky_solver(matrix: FloatArray, check: bool) -> Solve | None:
    # The transpose is in LAPACK's order.
    root, failed = lapack.dpotrf(matrix.T, lower=True, clean=False)
    if check and not failed:
        reciprocal_condition, _ = lapack.dpocon(root, lapack.dlange("1", matrix.T), uplo="L")
        failed = not reciprocal_condition > _CHOLESKY_TOLERANCE
    if failed:
        return None
    # For one vector, two substitutions are several times faster than LAPACK's solver.
    return lambda b: blas.dtrsv(root, blas.dtrsv(root, b, lower=True), lower=True, trans=1)


def _spectral_solver(matrix: FloatArray) -> Solve:
    values, vectors = np.linalg.eigh(matrix)  # SciPy's would hold the GIL.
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

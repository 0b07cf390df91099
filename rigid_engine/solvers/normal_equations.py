"""The β-step: a ridge regression on the filled rows, factored once for each set of penalties."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack

from rigid_engine.arrays import FloatArray
from rigid_engine.joint import TARGET, TERMS
from rigid_engine.preparation.design import RowSums

# Directions this much weaker than the strongest are rounding in a sum of products, not data.
RANK_TOLERANCE = 1e-13
# LAPACK's estimate of the condition number is rough, so Cholesky is trusted only well inside that.
_CHOLESKY_TOLERANCE = 1e-10


def minimum_norm_solver(matrix: FloatArray) -> Callable[[FloatArray], FloatArray]:
    """Factor a positive semi-definite matrix; the result maps b to the shortest solution."""
    root, failed = lapack.dpotrf(matrix.T, lower=True)  # The transpose is in LAPACK's order.
    if not failed:
        reciprocal_condition, _ = lapack.dpocon(root, np.abs(matrix).sum(axis=0).max(), uplo="L")
        if reciprocal_condition > _CHOLESKY_TOLERANCE:
            # For one vector, two substitutions are several times faster than LAPACK's solver.
            return lambda b: blas.dtrsv(root, blas.dtrsv(root, b, lower=True), lower=True, trans=1)
    values, vectors = spectrum(matrix)
    return lambda b: vectors @ (b @ vectors / values)


def ridge_path(sums: RowSums, alphas: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The (k, p) coefficients and (k,) intercepts of ridge at k penalties, from one spectrum."""
    values, vectors = spectrum(sums.scatter[TERMS, TERMS] / sums.weight)
    aim = sums.scatter[TARGET, TERMS] @ vectors / sums.weight
    coefficients = (aim / np.add.outer(alphas, values)) @ vectors.T
    return coefficients, sums.mean[TARGET] - coefficients @ sums.mean[TERMS]


def spectrum(matrix: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The r non-zero eigenvalues of a positive semi-definite matrix, and their (p, r) vectors."""
    values, vectors = np.linalg.eigh(matrix)  # SciPy's would hold the GIL.
    kept = values > RANK_TOLERANCE * max(values[-1], 1.0)
    return values[kept], vectors[:, kept]

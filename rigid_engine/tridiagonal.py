"""A symmetric matrix as Q T Qᵀ, with Q orthogonal and T tridiagonal.

That takes a quarter of the time of its eigenvectors, and serves as well for shifted systems.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from rigid_engine.arrays import FloatArray

# How many reflectors LAPACK applies together, and the fixed room that it wants for doing so.
_PANEL, _PANEL_TRIANGLE = 16, 65 * 64


@dataclass(frozen=True)
class Tridiagonal:
    """T's (p,) diagonal and (p − 1,) links beside it, and Q as LAPACK's reflectors."""

    diagonal: FloatArray
    links: FloatArray
    reflectors: FloatArray
    sizes: FloatArray

    @classmethod
    def of(cls, matrix: FloatArray) -> Self:
        # The transpose is in LAPACK's order.
        packed, diagonal, links, sizes, _ = scipy.linalg.lapack.dsytrd(
            matrix.T, lower=True, lwork=_PANEL * len(matrix)
        )
        return cls(diagonal, links, np.asfortranarray(packed[1:, :-1]), sizes)

    def extremes(self) -> tuple[float, float]:
        """The least eigenvalue and the greatest."""
        lowest, highest = (
            scipy.linalg.eigvalsh_tridiagonal(self.diagonal, self.links, "i", (rank, rank)).item()
            for rank in (0, len(self.links))
        )
        return lowest, highest

    def solve_shifted(self, vector: FloatArray, shifts: FloatArray) -> FloatArray:
        """(k, p) the x with (A + shift·I) x = vector, for each of k shifts."""
        if not len(self.links):
            return vector / np.add.outer(shifts, self.diagonal)
        aim = self._rotate(vector[:, None].copy(), "T")[:, 0]
        # End to end, with no links between them, the k systems are one.
        links = np.tile(np.append(self.links, 0.0), len(shifts))[:-1]
        diagonal = np.add.outer(shifts, self.diagonal).ravel()
        solved = scipy.linalg.lapack.dgtsv(links, diagonal, links, np.tile(aim, len(shifts)))[3]
        return self._rotate(solved.reshape(len(shifts), -1).T, "N").T

    def _rotate(self, columns: FloatArray, transposed: str) -> FloatArray:
        """Overwrite (p, k) columns with their products with Q, or with Qᵀ if told "T"."""
        # Only with room for panels does LAPACK gather reflectors, which one column does not repay.
        room = 1 if columns.shape[1] == 1 else _PANEL * columns.shape[1] + _PANEL_TRIANGLE
        columns[1:] = scipy.linalg.lapack.dormqr(
            "L", transposed, self.reflectors, self.sizes, columns[1:], room
        )[0]
        return columns

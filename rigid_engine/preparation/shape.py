"""The size of a table, and the bytes of the working copies that a fit makes of it."""

from dataclasses import dataclass

from rigid_engine.arrays import IntArray
from rigid_engine.settings import FitSettings

# Copies of a p x p matrix that a fold keeps: its moments, its sums and its solver's factor.
_MATRICES_A_FOLD = 12


@dataclass(frozen=True)
class Shape:
    """The size of a table, as far as the cost of a fit depends on it."""

    n_rows: int
    n_terms: int
    missing_share: float
    n_patterns: int

    @classmethod
    def of_counts(cls, n_rows: int, observed: IntArray, n_patterns: int) -> "Shape":
        """`observed` (p,) says in how many rows each term has a value."""
        return cls(n_rows, len(observed), 1 - float(observed.mean()) / n_rows, n_patterns)

    def of_sample(self, n_rows: int) -> "Shape":
        return Shape(n_rows, self.n_terms, self.missing_share, min(n_rows, self.n_patterns))

    @property
    def matrix_bytes(self) -> int:
        return 8 * (self.n_terms + 1) ** 2

    @property
    def fold_matrix_bytes(self) -> int:
        return _MATRICES_A_FOLD * self.matrix_bytes

    def fold_bytes(self, settings: FitSettings) -> float:
        """What a fold with moments of its own keeps."""
        return self.design_bytes(settings) + self.fold_matrix_bytes

    def design_bytes(self, settings: FitSettings) -> float:
        """A working copy of the table with its patterns, its factors and a solver's state."""
        gaps = self.missing_share * self.n_terms
        # The number of gaps varies between rows, and a factor grows with its square.
        factor = 1.25 * gaps * (gaps + 2) / 2 if settings.stores_factors else 0
        state = gaps * (self.n_rows if settings.solver == "admm-rows" else self.n_patterns)
        a_pattern = 8 * (gaps + factor + 5) + self.n_terms
        return self.n_rows * (9 * self.n_terms + 64) + self.n_patterns * a_pattern + 8 * state

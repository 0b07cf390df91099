"""The rows that one mixture is fitted to, and what the single model already says of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.mixture.gaussians import Gaussians
from rigid_engine.model import Model
from rigid_engine.predictor import Predictor
from rigid_engine.preparation.standardisation import Standardisation
from rigid_engine.rows import Rows

# Enough rows for k-means to place the first guess.
_SEED_ROWS = 2000
# Correlations within a component are weaker than across the table, so this share of the prior is
# uncorrelated. A term that the others all but determine gets only a few times what they leave.
_PRIOR_DIAGONAL = 0.15
_MOST_TIMES_UNEXPLAINED = 3.0


@dataclass(frozen=True, eq=False)
class Sample:
    """Some rows of the caller's table, and the single model that was fitted to them."""

    source: Rows
    rows: IntArray
    single: Model
    units: Standardisation

    def values(self, rows: IntArray) -> FloatArray:
        """(k, d) standardised joint rows, with NaN in the gaps."""
        return self.units.apply(self.source.X[rows], self.source.y[rows])

    def weights(self, rows: IntArray) -> FloatArray:
        return self.source.weights_or_ones(rows)

    @cached_property
    def weight(self) -> float:
        return float(self.weights(self.rows).sum())

    @cached_property
    def overall(self) -> Gaussians:
        return Gaussians.of_single(self.single, self.units)

    @property
    def seed_rows(self) -> IntArray:
        """A few evenly spaced rows."""
        return self.rows[:: -(-len(self.rows) // _SEED_ROWS)]

    @cached_property
    def completed(self) -> FloatArray:
        """(k, d) the seed rows, with the single model's fills."""
        filled = Predictor(self.single, cache_bytes=0).predict(self.source.X[self.seed_rows]).filled
        return self.units.apply(filled, self.source.y[self.seed_rows])

    @cached_property
    def prior_covariance(self) -> FloatArray:
        """(d, d) the single model's, with correlations weakened unless they are all but exact."""
        covariance: FloatArray = self.overall.covariances[0]
        unexplained = 1.0 / np.linalg.inv(covariance).diagonal()
        added = np.minimum(_PRIOR_DIAGONAL, _MOST_TIMES_UNEXPLAINED * unexplained)
        prior: FloatArray = (1 - _PRIOR_DIAGONAL) * covariance + np.diag(added)
        return prior

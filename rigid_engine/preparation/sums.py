"""The sums over rows from which moments, ridge regressions and squared errors all follow."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from rigid_engine.arrays import FloatArray
from rigid_engine.joint import residual_form


@dataclass(frozen=True)
class RowSums:
    """Weighted sums over filled joint rows.

    Attributes:
        weight, squared_weights: Of the weights, and of their squares. Without any, `n_rows`.
        totals: Of the rows.
        products: Of their outer products.
        gap_covariance: Of their conditional covariances.
    """

    n_rows: int
    weight: float
    squared_weights: float
    totals: FloatArray
    products: FloatArray
    gap_covariance: FloatArray

    @classmethod
    def of(
        cls,
        values: FloatArray,
        weights: FloatArray | None = None,
        gap_covariance: FloatArray | None = None,
    ) -> "RowSums":
        """Sum (k, p + 1) rows. Without `gap_covariance` their fills are taken as certain."""
        counts = np.ones(len(values)) if weights is None else weights
        # The product of an array with itself takes half the time, and is exactly symmetric.
        scaled = values if weights is None else values * np.sqrt(weights)[:, None]
        products = scaled.T @ scaled
        return cls(
            len(values),
            float(counts.sum()),
            float(counts @ counts),
            counts @ values,
            products,
            np.zeros(products.shape) if gap_covariance is None else gap_covariance,
        )

    def __add__(self, other: "RowSums") -> "RowSums":
        return RowSums(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    def __sub__(self, part: "RowSums") -> "RowSums":
        return RowSums(*(getattr(self, f.name) - getattr(part, f.name) for f in fields(self)))

    @cached_property
    def mean(self) -> FloatArray:
        return self.totals / self.weight

    @cached_property
    def scatter(self) -> FloatArray:
        """The products about the mean."""
        return self.products - np.outer(self.totals, self.mean)

    def squared_errors(self, coefficients: FloatArray, intercept: FloatArray | float) -> FloatArray:
        """(...) the weighted squared residuals of linear models with (..., p) coefficients."""
        form = residual_form(coefficients)
        spread = np.maximum((form @ self.scatter * form).sum(axis=-1), 0.0)
        return np.asarray(spread + self.weight * (intercept + form @ self.mean) ** 2)

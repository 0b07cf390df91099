"""Why a prediction is what it is, and what would sharpen it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.gaps.patterns import group_rows
from rigid_engine.model import Model
from rigid_engine.prediction.inference import Stack
from rigid_engine.prediction.posterior import explain_groups


@dataclass(frozen=True, eq=False)
class Explanation:
    """For n rows of c columns and p terms.

    Attributes:
        baseline: the prediction for an empty row.
        contributions: (n, c); with the baseline, a row's sum to its prediction. A missing
            column contributes through its imputed value.
        spread: (n, p) the standard deviation of each imputed value; 0 where observed.
        narrowing: (n, c) the width that measuring the column is expected to take off the
            interval; 0 where observed. Without an interval, the drop in the model's own standard
            deviation, which ranks the columns alike.
    """

    baseline: float
    contributions: FloatArray
    spread: FloatArray
    narrowing: FloatArray


class Account(NamedTuple):
    """A member's part of an `Explanation`.

    Attributes:
        gains: (n, c) the variance that measuring the column is expected to remove.
    """

    contributions: FloatArray
    spread: FloatArray
    gains: FloatArray


def reconcile(
    contributions: FloatArray, totals: FloatArray, sizes: FloatArray | None = None
) -> FloatArray:
    """Make (n, c) contributions sum to (n,) `totals`.

    What they lack is shared out in proportion to `sizes`, which by default are their own.
    """
    shares = np.abs(contributions if sizes is None else sizes)
    shares[~shares.any(axis=1)] = 1.0
    lacking = (totals - contributions.sum(axis=1)) / shares.sum(axis=1)
    reconciled: FloatArray = contributions + shares * lacking[:, None]
    return reconciled


class Explainer:
    """Accounts for the predictions of a model's components.

    Args:
        owners: (p,) the column of each term, ascending.
    """

    def __init__(self, model: Model, stack: Stack, owners: IntArray, n_columns: int) -> None:
        self._model, self._stack, self._owners, self._n_columns = model, stack, owners, n_columns

    def __call__(self, X: FloatArray, with_gains: bool) -> Account:
        """Explain (n, p) rows. Without gains, which cost most, there are only contributions."""
        by_column = len(X), self._n_columns
        account = Account(np.zeros(by_column), np.zeros(X.shape), np.zeros(by_column))
        rows, row_starts = group_rows(np.isnan(X))
        fixed = self._stack, self._shifts, self._offsets, self._owners
        explain_groups(*fixed, X, rows, row_starts, with_gains, *account)
        return account

    @cached_property
    def _shifts(self) -> FloatArray:
        """(K, p) each component's mean, measured from the model's."""
        return (self._stack.means - self._model.mean) * self._stack.inverse_scale

    @cached_property
    def _offsets(self) -> FloatArray:
        """(K, p) each component's mean target less the baseline, shared out among the terms.

        The overall slopes account for part of it. The rest is curvature, which goes to the terms
        in which the component both lies off centre and has a slope of its own.
        """
        model, stack = self._model, self._stack
        slopes = model.coefficients * stack.scale
        linear = slopes * self._shifts
        curvature = stack.target_means - model.baseline - linear.sum(axis=1)
        blame = np.abs((stack.slopes - slopes) * self._shifts)
        blame += 1e-6 * model.target_scale * (np.abs(self._shifts) + 1e-6 * (stack.scale > 0))
        totals = blame.sum(axis=1)
        per_blame = np.divide(curvature, totals, out=np.zeros_like(totals), where=totals > 0)
        offsets = linear + per_blame[:, None] * blame
        # Centred, so that no column of an empty row contributes.
        centred: FloatArray = offsets - np.array([c.weight for c in model.components]) @ offsets
        return centred

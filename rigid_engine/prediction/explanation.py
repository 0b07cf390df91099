"""Why a prediction is what it is, and what would sharpen it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.calibration import HalfWidth
from rigid_engine.gaps.triangular import workspace
from rigid_engine.model import Model
from rigid_engine.prediction.factors import FactorStore
from rigid_engine.prediction.inference import SHARE, VALUE, VARIANCE, Stack, condition

# Three-point Gauss–Hermite quadrature for a standard normal.
_NODES = np.array([-np.sqrt(3.0), 0.0, np.sqrt(3.0)])
_NODE_WEIGHTS = np.array([1.0, 4.0, 1.0]) / 6.0
_PROBABILITIES = (np.arange(24) + 0.5) / 24
_NEGLIGIBLE_SHARE = 1e-6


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


@dataclass(frozen=True, eq=False)
class _Posterior:
    """What each of the K components that matter believes of a row's target and m gaps."""

    shares: FloatArray  # (K,)
    values: FloatArray  # (K,) less the prediction
    variances: FloatArray  # (K,)
    fills: FloatArray  # (K, m) less the imputed values
    covariances: FloatArray  # (K, m, m)
    links: FloatArray  # (K, m) covariances of the gaps with the target

    @property
    def variance(self) -> float:
        return float(self.shares @ (self.variances + self.values**2))

    def gap_covariance(self) -> FloatArray:
        """(m, m) within and between components."""
        within = np.einsum("k,kij->ij", self.shares, self.covariances)
        total: FloatArray = within + (self.fills.T * self.shares) @ self.fills
        return total

    def variance_after(self, directions: FloatArray) -> FloatArray:
        """The target's expected variance once t = d·x_M is known, for each of (D, m) directions.

        Knowing t narrows each component, by Cov(t, y)²/Var(t), and also tells the components
        apart. The second effect is averaged over quantiles of t.
        """
        centres = directions @ self.fills.T  # (D, K)
        spreads = np.einsum("kdm,dm->dk", directions @ self.covariances, directions)
        links = directions @ self.links.T
        within = np.maximum(self.variances - links**2 / spreads, 0.0)
        slopes = links / spreads

        offsets = self._quantiles(centres, spreads)[:, :, None] - centres[:, None, :]  # (D, Q, K)
        log_shares = (
            np.log(self.shares / np.sqrt(spreads))[:, None] - 0.5 * offsets**2 / spreads[:, None]
        )
        shares = np.exp(log_shares - log_shares.max(axis=2, keepdims=True))
        shares /= shares.sum(axis=2, keepdims=True)
        values = self.values + slopes[:, None] * offsets
        values -= (shares * values).sum(axis=2, keepdims=True)
        after: FloatArray = (shares * (within[:, None] + values**2)).sum(axis=2).mean(axis=1)
        return after

    def _quantiles(self, centres: FloatArray, spreads: FloatArray) -> FloatArray:
        """(D, Q) equally likely values of D mixtures, given their (D, K) means and variances."""
        nodes = (centres[:, :, None] + np.sqrt(spreads)[:, :, None] * _NODES).reshape(
            len(centres), -1
        )
        order = nodes.argsort(axis=1)
        mass = np.outer(self.shares, _NODE_WEIGHTS).ravel()[order].cumsum(axis=1)
        ranks = (mass[:, None, :] < _PROBABILITIES[:, None]).sum(axis=2)
        direction = np.arange(len(nodes))[:, None]
        quantiles: FloatArray = nodes[direction, order[direction, ranks]]
        return quantiles


class Explainer:
    """Explains the predictions of one model."""

    def __init__(self, model: Model, stack: Stack, factors: FactorStore) -> None:
        self._model, self._stack, self._factors = model, stack, factors

    def explain(self, X: FloatArray, half_width: HalfWidth | None) -> Explanation:
        """Explain (n, p) rows, measuring `narrowing` on the interval that `half_width` gives."""
        stack, layout = self._stack, self._model.layout
        contributions, spread = np.empty(X.shape), np.zeros(X.shape)
        before, after = np.zeros((2, len(X), len(layout.columns)))
        deviations, parts = np.empty(stack.means.shape), np.empty((4, len(stack.means)))
        scratch = workspace(X.shape[1])
        for i, row in enumerate(X):
            gaps, factors = np.flatnonzero(np.isnan(row)), self._factors.for_row(row)
            condition(stack, row, gaps, factors, deviations, parts, scratch)
            contributions[i] = parts[SHARE] @ (self._offsets + stack.slopes * deviations)
            if len(gaps) == 0:
                continue
            posterior = self._posterior(gaps, factors, deviations, parts)
            covariance = posterior.gap_covariance()
            spread[i, gaps] = np.sqrt(covariance.diagonal()) * stack.scale[gaps]
            columns, directions = self._telling_directions(gaps, posterior, covariance)
            if len(columns):
                before[i, columns] = posterior.variance
                after[i, columns] = posterior.variance_after(directions)

        if half_width is None:
            narrowing = np.sqrt(before) - np.sqrt(after)
        else:
            narrowing = 2.0 * (half_width(before) - half_width(after))
        by_column = np.add.reduceat(contributions, layout.starts, axis=1)
        return Explanation(self._model.baseline, by_column, spread, np.maximum(narrowing, 0.0))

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

    def _posterior(
        self, gaps: IntArray, factors: FloatArray, deviations: FloatArray, parts: FloatArray
    ) -> _Posterior:
        kept = np.flatnonzero(parts[SHARE] > _NEGLIGIBLE_SHARE)
        shares = parts[SHARE, kept] / parts[SHARE, kept].sum()
        lower = np.tri(len(gaps), dtype=np.bool_)
        packed = factors[: len(deviations) * np.count_nonzero(lower)].reshape(len(deviations), -1)
        roots = np.zeros((len(kept), len(gaps), len(gaps)))
        roots[:, lower] = packed[kept]
        covariances = roots.transpose(0, 2, 1) @ roots
        values, fills = parts[VALUE, kept], (self._shifts + deviations)[kept][:, gaps]
        return _Posterior(
            shares,
            values - shares @ values,
            parts[VARIANCE, kept],
            fills - shares @ fills,
            covariances,
            np.einsum("kij,kj->ki", covariances, self._stack.slopes[kept][:, gaps]),
        )

    def _telling_directions(
        self, gaps: IntArray, posterior: _Posterior, covariance: FloatArray
    ) -> tuple[IntArray, FloatArray]:
        """The missing columns that bear on the target, and each one's terms reduced to a number.

        A category's number is the combination of its terms that best predicts the target.
        """
        owners = self._model.layout.groups[gaps]
        columns, starts, sizes = np.unique(owners, return_index=True, return_counts=True)
        directions = (owners == columns[:, None]) * (self._stack.scale[gaps] > 0).astype(np.float64)
        links = posterior.shares @ (posterior.links + posterior.fills * posterior.values[:, None])
        for d in np.flatnonzero(sizes > 1):
            span = slice(starts[d], starts[d] + sizes[d])
            directions[d, span] = np.linalg.solve(covariance[span, span], links[span])
        lengths = np.abs(directions).max(axis=1)
        telling = lengths > 0
        return columns[telling], directions[telling] / lengths[telling, None]

"""A column of levels that have no order. Each level is a term of the joint normal.

The normal predicts a level in two ways: as a linear probability, and by Bayes' rule, which is
linear discriminant analysis. A small logistic model weighs the two.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import log_softmax, softmax

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.completion.cells import ColumnCells
from rigid_engine.moments.gaussian import Moments

# Beyond this many, the rarest levels share a term.
MOST_TERMS = 100
# Scaling a rare level's term to unit variance would all but exempt it from the prior.
_LEAST_VARIANCE = 0.05
# Neither way is trusted when it rules a level out.
_LEAST_LINEAR, _LEAST_BAYES = 1e-2, 1e-3
_FIRST_WEIGHTS = np.array([0.5, 0.5, 0.0, 0.0])
_RIDGE = 0.5
_STEPS, _HALVINGS = 8, 8
_NEGLIGIBLE_GAIN = 0.05


@dataclass(frozen=True)
class Levels:
    """The distinct codes as `values`, the commonest first, and their `counts`."""

    values: FloatArray
    counts: FloatArray

    @classmethod
    def of(cls, cells: ColumnCells) -> Self:
        values, counts = np.unique(cells.codes[cells.is_seen], return_counts=True)
        order = np.argsort(-counts, kind="stable")
        return cls(values[order], counts[order].astype(np.float64))

    @property
    def n_terms(self) -> int:
        return min(len(self.values), MOST_TERMS)

    def classes(self, codes: FloatArray) -> IntArray:
        """The term of each code; -1 for a gap, or a level that never occurred."""
        order = np.argsort(self.values)
        ranks = order[np.minimum(np.searchsorted(self.values[order], codes), len(order) - 1)]
        return np.where(self.values[ranks] == codes, np.minimum(ranks, self.n_terms - 1), -1)

    def terms(self, cells: ColumnCells) -> FloatArray:
        """(n, k) standardised indicators, NaN where the level is unknown."""
        classes = self.classes(cells.codes)[:, None]
        terms = ((classes == np.arange(self.n_terms)) - self._shares) / self._units
        return np.where(classes < 0, np.nan, terms)

    def evidence(self, mean: FloatArray, precision: FloatArray, marginal: Moments) -> FloatArray:
        """(n, k, 2) each level's probability by the two ways, from the terms' conditional."""
        ratio = self._log_density(mean, precision)
        ratio -= self._log_density(marginal.mean, marginal.precision)
        bayes = softmax(ratio + np.log(self._shares), axis=1)
        return np.stack([self._shares + self._units * mean, bayes], axis=-1)

    def calibrate(
        self, evidence: FloatArray, cells: ColumnCells, weights: FloatArray
    ) -> FloatArray:
        """The link from evidence to belief: a weight for each input, then a bias for each level."""
        inputs, classes = self._inputs(evidence), self.classes(cells.codes)
        slopes = _fit_logit(inputs, classes, weights)
        logits, biases = inputs @ slopes, np.zeros(self.n_terms)
        observed = np.bincount(classes, weights, self.n_terms)
        for _ in range(_STEPS // 2):  # Each level is then expected as often as it is seen.
            biases += np.log((observed + 1) / (weights @ softmax(logits + biases, axis=1) + 1))
        return np.append(slopes, biases)

    def belief(self, evidence: FloatArray, link: FloatArray) -> FloatArray:
        """(n, k) log-probabilities."""
        slopes, biases = np.split(link, [len(_FIRST_WEIGHTS)])
        return np.asarray(log_softmax(self._inputs(evidence) @ slopes + biases, axis=1))

    def guess(self, belief: FloatArray, cells: ColumnCells) -> FloatArray:
        """(n, k) probabilities."""
        return np.exp(belief)

    def settle(self, guesses: FloatArray, cells: ColumnCells) -> FloatArray:
        """The likeliest level. A shared term counts only as its commonest level."""
        own_share = self.counts[: self.n_terms] / self.counts.sum() / self._shares
        return np.asarray(self.values[(guesses * own_share).argmax(axis=1)])

    def draw(self, belief: FloatArray, cells: ColumnCells, rng: np.random.Generator) -> FloatArray:
        ranks = (belief + rng.gumbel(size=belief.shape)).argmax(axis=1)
        last = self.n_terms - 1
        pooled, shared = ranks == last, self.counts[last:]
        ranks[pooled] += rng.choice(len(shared), np.count_nonzero(pooled), p=shared / shared.sum())
        return np.asarray(self.values[ranks])

    @cached_property
    def _shares(self) -> FloatArray:
        return np.asarray(np.add.reduceat(self.counts, np.arange(self.n_terms)) / self.counts.sum())

    @cached_property
    def _units(self) -> FloatArray:
        return np.sqrt(np.maximum(self._shares * (1 - self._shares), _LEAST_VARIANCE))

    def _log_density(self, mean: FloatArray, precision: FloatArray) -> FloatArray:
        """(..., k) of a normal over the terms at each level's own indicators, up to a constant."""
        pull = (precision @ (self._shares / self._units + mean)[..., None])[..., 0]
        own = np.diagonal(precision, axis1=-2, axis2=-1)
        return np.asarray(pull / self._units - own / (2 * self._units**2))

    def _inputs(self, evidence: FloatArray) -> FloatArray:
        linear, bayes = evidence[..., 0], evidence[..., 1]
        logs = np.log(np.clip(linear, _LEAST_LINEAR, 1.0)), np.log(bayes + _LEAST_BAYES)
        prior = np.broadcast_to(np.log(self._shares), linear.shape)
        return np.stack([*logs, np.clip(linear, -1.0, 2.0), prior], axis=-1)


def _fit_logit(inputs: FloatArray, classes: IntArray, weights: FloatArray) -> FloatArray:
    """The weights of (n, k, d) inputs that all levels share, by Newton's method."""
    rows = np.arange(len(classes))

    def evaluate(slopes: FloatArray) -> tuple[float, FloatArray]:
        logs = log_softmax(inputs @ slopes, axis=1)
        penalty = _RIDGE / 2 * ((slopes - _FIRST_WEIGHTS) ** 2).sum()
        return float(weights @ logs[rows, classes] - penalty), np.exp(logs)

    slopes, flat = _FIRST_WEIGHTS, inputs.reshape(-1, inputs.shape[2])
    value, chances = evaluate(slopes)
    for _ in range(_STEPS):
        means = (chances[:, None] @ inputs)[:, 0]
        gradient = weights @ (inputs[rows, classes] - means) - _RIDGE * (slopes - _FIRST_WEIGHTS)
        curvature = (flat.T * (chances * weights[:, None]).ravel()) @ flat
        curvature += _RIDGE * np.eye(len(slopes)) - (means.T * weights) @ means
        step = np.linalg.solve(curvature, gradient)
        if gradient @ step < 2 * _NEGLIGIBLE_GAIN:
            break
        for halvings in range(_HALVINGS):
            if (tried := evaluate(trial := slopes + step / 2**halvings))[0] > value:
                slopes, (value, chances) = trial, tried
                break
    return slopes

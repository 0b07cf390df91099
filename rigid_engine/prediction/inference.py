"""The compiled arithmetic of a prediction: condition each component on a row, then weigh them.

Every row goes through the same instructions whatever else is in its batch, so it gets the same
answer alone. A pattern's `factors` are those of `triangular`, one component after another.
"""

from typing import NamedTuple, Self

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.compiled import kernel
from rigid_engine.gaps.conditioning import invert
from rigid_engine.gaps.products import quadratic_form
from rigid_engine.gaps.triangular import dot, factorise_one, fill_one, multiply
from rigid_engine.model import Model

# Squared distances would overflow not far beyond this many standard deviations.
LARGEST_DEVIATION = 1e100

# What is known of a row, for each component and for the whole model.
VALUE, VARIANCE, DISTANCE, SHARE = range(4)


class Stack(NamedTuple):
    """A model's K components as arrays. Terms are measured in their training deviations."""

    scale: FloatArray  # (p,)
    inverse_scale: FloatArray  # (p,) 0 for a term that does not vary
    means: FloatArray  # (K, p) in the user's units
    precisions: FloatArray  # (K, p, p)
    slopes: FloatArray  # (K, p)
    target_means: FloatArray  # (K,)
    noise_variances: FloatArray  # (K,)
    log_priors: FloatArray  # (K,) log weight − ½ log det Σ
    member_starts: IntArray  # (members + 1,)
    member_weights: FloatArray  # (members,)

    @classmethod
    def of(cls, model: Model) -> Self:
        components = model.components
        scale = np.array(model.scale, dtype=np.float64)
        inverse_scale = np.divide(1.0, scale, out=np.zeros_like(scale), where=scale > 0)
        weights = np.array([c.weight for c in components], dtype=np.float64)
        precisions = np.empty((len(components), len(scale), len(scale)))
        log_priors = np.log(weights)
        for k, component in enumerate(components):
            covariance = component.covariance * inverse_scale * inverse_scale[:, None]
            covariance[scale == 0, scale == 0] = 1.0
            precisions[k], log_determinant = invert(covariance)
            log_priors[k] -= 0.5 * log_determinant
        _, starts = np.unique([c.member for c in components], return_index=True)
        return cls(
            scale,
            inverse_scale,
            np.array([c.mean for c in components], dtype=np.float64),
            precisions,
            np.array([c.coefficients * scale for c in components], dtype=np.float64),
            np.array([c.target_mean for c in components], dtype=np.float64),
            np.array([c.noise_variance for c in components], dtype=np.float64),
            log_priors,
            np.append(starts, len(components)),
            np.add.reduceat(weights, starts),
        )


def row_work(X: FloatArray) -> float:
    """The rough cost, in multiply-adds, of conditioning one component on a typical row of X."""
    n_gaps = np.isnan(X[:: len(X) // 1000 + 1]).sum(axis=1, dtype=np.float64)
    return float(1000 + X.shape[1] ** 2 + np.mean(n_gaps**3) / 3)


@kernel
def factorise_all(
    precisions: FloatArray, gaps: IntArray, factors: FloatArray, scratch: FloatArray
) -> None:
    """Write the factors of one pattern, K · m(m + 1)/2 numbers."""
    length = len(gaps) * (len(gaps) + 1) // 2
    for k in range(len(precisions)):
        factorise_one(precisions[k], gaps, factors[k * length :], scratch)


@kernel
def condition(
    stack: Stack,
    row: FloatArray,
    gaps: IntArray,
    factors: FloatArray,
    deviations: FloatArray,
    parts: FloatArray,
    scratch: FloatArray,
) -> None:
    """Condition every component on the observed cells of one row.

    Writes `deviations` (K, p), the row as each component completes it, less that component's
    mean, and `parts` (4, K): its prediction, the variance σ² + ‖Wβ_M‖², the squared Mahalanobis
    distance, and its share ∝ weight · N(x_A; μ_A, Σ_AA).
    """
    size = len(gaps)
    length = size * (size + 1) // 2
    gathered, whitened = scratch[:size], scratch[size : 2 * size]
    for k in range(len(deviations)):
        deviation, precision, factor = deviations[k], stack.precisions[k], factors[k * length :]
        for j in range(len(row)):
            deviation[j] = (row[j] - stack.means[k, j]) * stack.inverse_scale[j]
        fill_one(deviation, precision, gaps, factor, scratch)
        distance = quadratic_form(precision, deviation)

        # log det Σ_AA = log det Σ − 2 Σ log W_jj. Logarithms are dear: take one for 16 terms.
        log_density, product = stack.log_priors[k] - 0.5 * distance, 1.0
        for j in range(size):
            gathered[j] = stack.slopes[k, gaps[j]]
            product *= factor[j * (j + 3) // 2]
            if j % 16 == 15 or j == size - 1:
                log_density, product = log_density + np.log(product), 1.0
        multiply(factor, size, gathered, whitened)

        parts[VALUE, k] = stack.target_means[k] + dot(deviation, stack.slopes[k])
        parts[VARIANCE, k] = stack.noise_variances[k] + dot(whitened, whitened)
        parts[DISTANCE, k] = max(distance, 0.0)
        parts[SHARE, k] = log_density

    for member in range(len(stack.member_weights)):
        start, stop = stack.member_starts[member], stack.member_starts[member + 1]
        _share_out(parts[SHARE, start:stop], stack.member_weights[member])


@kernel
def predict_groups(
    stack: Stack,
    table: FloatArray,
    rows: IntArray,
    row_starts: IntArray,
    known_factors: FloatArray,
    factor_starts: IntArray,
    filled: FloatArray,
    results: FloatArray,
    scratch: FloatArray,
) -> int:
    """Predict the rows of `table` (n, p), grouped by pattern as in `Patterns`.

    Group g has its factors in `known_factors` from `factor_starts[g]`; where that is negative
    they are computed. Writes `filled` (n, p) and `results` (3, n): the value, its variance, and
    how far the Mahalanobis distance to the nearest component exceeds its usual size, √|A|.

    Returns the flat index of a cell too large to work with, or −1 when all is well.
    """
    n_components, n_terms = stack.means.shape
    positions = np.empty(n_terms, dtype=np.int64)
    deviations, parts = np.empty((n_components, n_terms)), np.empty((4, n_components))
    computed = np.empty(0)
    for g in range(len(factor_starts)):
        size = n_observed = 0
        for j in range(n_terms):
            lacking = np.isnan(table[rows[row_starts[g]], j])
            positions[size] = j
            size += lacking
            n_observed += not lacking and stack.scale[j] > 0
        gaps = positions[:size]
        if factor_starts[g] >= 0:
            factors = known_factors[factor_starts[g] :]
        else:
            if len(computed) < n_components * size * (size + 1) // 2:
                computed = np.empty(n_components * size * (size + 1) // 2)
            factors = computed
            factorise_all(stack.precisions, gaps, factors, scratch)

        for i in rows[row_starts[g] : row_starts[g + 1]]:
            for j in range(n_terms):
                cell = filled[i, j] = table[i, j]
                deviation = abs(cell - stack.means[0, j]) * stack.inverse_scale[j]
                if deviation > LARGEST_DEVIATION or np.isinf(cell):
                    return int(i * n_terms + j)
            condition(stack, table[i], gaps, factors, deviations, parts, scratch)
            for j in gaps:
                offset = 0.0  # From the first mean, so that a constant term comes back exact.
                for k in range(n_components):
                    between = stack.means[k, j] - stack.means[0, j]
                    offset += parts[SHARE, k] * (between + deviations[k, j] * stack.scale[j])
                filled[i, j] = stack.means[0, j] + offset
            value, variance, nearest = dot(parts[SHARE], parts[VALUE]), 0.0, np.inf
            for k in range(n_components):
                variance += parts[SHARE, k] * (parts[VARIANCE, k] + (parts[VALUE, k] - value) ** 2)
                nearest = min(nearest, parts[DISTANCE, k])
            results[VALUE, i] = value
            results[VARIANCE, i] = variance
            results[DISTANCE, i] = np.sqrt(nearest) - np.sqrt(n_observed)
    return -1


@kernel
def _share_out(log_densities: FloatArray, total: float) -> None:
    """Overwrite log-densities with shares in proportion to the densities that sum to `total`."""
    largest, mass = -np.inf, 0.0
    for k in range(len(log_densities)):
        largest = max(largest, log_densities[k])
    for k in range(len(log_densities)):
        log_densities[k] = np.exp(log_densities[k] - largest)
        mass += log_densities[k]
    for k in range(len(log_densities)):
        log_densities[k] *= total / mass

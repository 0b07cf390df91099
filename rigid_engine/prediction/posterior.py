"""The compiled arithmetic of an explanation, in the terms of `inference`."""

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.compiled import kernel
from rigid_engine.gaps.triangular import dot, factorise_one, multiply, multiply_transposed
from rigid_engine.prediction.inference import (
    SHARE,
    VALUE,
    VARIANCE,
    Stack,
    condition,
    factorise_all,
)

# Three-point Gauss–Hermite quadrature for a standard normal.
_NODES = (-(3.0**0.5), 0.0, 3.0**0.5)
_NODE_WEIGHTS = (1 / 6, 4 / 6, 1 / 6)
_N_QUANTILES = 24
_NEGLIGIBLE_SHARE = 1e-6

# What each component believes of a number t that a measurement would reveal, and of the target.
_WEIGHT, _TARGET, _WITHIN, _CENTRE, _SPREAD, _LINK = range(6)


@kernel
def explain_groups(
    stack: Stack,
    shifts: FloatArray,
    offsets: FloatArray,
    owners: IntArray,
    table: FloatArray,
    rows: IntArray,
    row_starts: IntArray,
    with_gains: bool,
    contributions: FloatArray,
    spread: FloatArray,
    gains: FloatArray,
) -> None:
    """Write the `Account` of the rows of `table` (n, p), which are grouped as in `Patterns`."""
    n_components, n_terms = stack.means.shape
    deviations, parts = np.empty((n_components, n_terms)), np.empty((4, n_components))
    positions, scratch = np.empty(n_terms, dtype=np.int64), np.empty(2 * n_terms)
    for g in range(len(row_starts) - 1):
        size = 0
        for j in range(n_terms):
            positions[size] = j
            size += np.isnan(table[rows[row_starts[g]], j])
        gaps = positions[:size]
        factors = np.empty(n_components * size * (size + 1) // 2)
        factorise_all(stack.precisions, gaps, factors, scratch)
        roots, links = _unpack(stack, gaps[: size * with_gains], factors, scratch)

        for i in rows[row_starts[g] : row_starts[g + 1]]:
            condition(stack, table[i], gaps, factors, deviations, parts, scratch)
            for k in range(n_components):
                for j in range(n_terms):
                    own = offsets[k, j] + stack.slopes[k, j] * deviations[k, j]
                    contributions[i, owners[j]] += parts[SHARE, k] * own
                    deviations[k, j] += shifts[k, j]
            if not with_gains or size == 0:
                continue
            if n_components == 1 and i != rows[row_starts[g]]:
                # One Gaussian is equally unsure of every row of a pattern.
                for j in gaps:
                    spread[i, j] = spread[rows[row_starts[g]], j]
                    gains[i, owners[j]] = gains[rows[row_starts[g]], owners[j]]
            else:
                _weigh_gaps(
                    stack, gaps, owners, roots, links, deviations, parts, spread[i], gains[i]
                )


@kernel
def _unpack(
    stack: Stack, gaps: IntArray, factors: FloatArray, scratch: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Each component's Wᵀ (K, m, m), and its covariances of the gaps with the target (K, m)."""
    n_components, size = len(stack.means), len(gaps)
    roots, links = np.zeros((n_components, size, size)), np.empty((n_components, size))
    for k in range(n_components):
        factor = factors[k * size * (size + 1) // 2 :]
        for a in range(size):
            scratch[a] = stack.slopes[k, gaps[a]]
            for b in range(a + 1):
                roots[k, b, a] = factor[a * (a + 1) // 2 + b]
        multiply(factor, size, scratch[:size], scratch[size:])
        multiply_transposed(factor, size, scratch[size:], links[k])
    return roots, links


@kernel
def _weigh_gaps(
    stack: Stack,
    gaps: IntArray,
    owners: IntArray,
    roots: FloatArray,
    links: FloatArray,
    fills: FloatArray,
    parts: FloatArray,
    spread: FloatArray,
    gains: FloatArray,
) -> None:
    """One row's spreads and gains. `fills` (K, p) are each component's, and are centred here.

    A column of several terms is reduced to the combination of them that best predicts the target.
    """
    kept, n_kept, value = np.empty(len(fills), dtype=np.int64), 0, dot(parts[SHARE], parts[VALUE])
    for k in range(len(fills)):
        kept[n_kept] = k
        n_kept += parts[SHARE, k] > _NEGLIGIBLE_SHARE
    for j in gaps:
        mean = 0.0
        for k in range(len(fills)):
            mean += parts[SHARE, k] * fills[k, j]
        for k in range(len(fills)):
            fills[k, j] -= mean

    beliefs, combined, stop = np.empty((n_kept, 6)), np.empty(len(gaps)), 0
    while stop < len(gaps):
        start = stop
        while stop < len(gaps) and owners[gaps[stop]] == owners[gaps[start]]:
            stop += 1
        covariance, direction = np.zeros((stop - start, stop - start)), np.zeros(stop - start)
        for k in kept[:n_kept]:
            for a in range(start, stop):
                share, fill = parts[SHARE, k], fills[k, gaps[a]]
                direction[a - start] += share * (links[k, a] + fill * (parts[VALUE, k] - value))
                for b in range(start, a + 1):
                    within = dot(roots[k, a, a:], roots[k, b, a:])
                    covariance[a - start, b - start] += share * (within + fill * fills[k, gaps[b]])
                    covariance[b - start, a - start] = covariance[a - start, b - start]
        for a in range(start, stop):
            spread[gaps[a]] = np.sqrt(covariance[a - start, a - start]) * stack.scale[gaps[a]]
        if stop - start == 1:
            direction[0] = stack.scale[gaps[start]] > 0
        else:
            _solve(covariance, direction)
        length = np.sqrt(dot(direction, direction))
        if not length > 0:
            continue

        for index in range(n_kept):
            k, belief = kept[index], beliefs[index]
            belief[_WEIGHT], belief[_TARGET] = parts[SHARE, k], parts[VALUE, k] - value
            belief[_WITHIN] = parts[VARIANCE, k]
            belief[_CENTRE] = belief[_LINK] = 0.0
            combined[:] = 0.0
            for a in range(start, stop):
                along = direction[a - start] / length
                belief[_CENTRE] += along * fills[k, gaps[a]]
                belief[_LINK] += along * links[k, a]
                for b in range(a, len(gaps)):
                    combined[b] += along * roots[k, a, b]
            belief[_SPREAD] = dot(combined, combined)
        gains[owners[gaps[start]]] = _gain(beliefs)


@kernel
def _solve(matrix: FloatArray, vector: FloatArray) -> None:
    """Overwrite `vector` with A⁻¹ vector, for a positive definite A."""
    size = len(vector)
    factor, scratch = np.empty(size * (size + 1) // 2), np.empty(2 * size)
    factorise_one(matrix, np.arange(size), factor, scratch)
    multiply(factor, size, vector, scratch)
    multiply_transposed(factor, size, scratch, vector)


@kernel
def _gain(beliefs: FloatArray) -> float:
    """The target's variance that knowing t is expected to remove.

    Knowing t narrows each component, by Cov(t, y)²/Var(t), and also tells the components apart.
    What remains is averaged over equally likely values of t.
    """
    n_components, gain = len(beliefs), 0.0
    nodes, heights = np.empty(3 * n_components), np.empty(n_components)
    for k in range(n_components):
        belief = beliefs[k]
        gain += belief[_WEIGHT] * (belief[_WITHIN] + belief[_TARGET] ** 2)
        belief[_WITHIN] = max(belief[_WITHIN] - belief[_LINK] ** 2 / belief[_SPREAD], 0.0)
        heights[k] = np.log(belief[_WEIGHT] / np.sqrt(belief[_SPREAD]))
        for n in range(3):
            nodes[3 * k + n] = belief[_CENTRE] + np.sqrt(belief[_SPREAD]) * _NODES[n]
    if n_components == 1:
        return max(gain - beliefs[0, _WEIGHT] * beliefs[0, _WITHIN], 0.0)

    mass, n_passed, logs = 0.0, 0, np.empty(n_components)
    for node in np.argsort(nodes):
        mass += beliefs[node // 3, _WEIGHT] * _NODE_WEIGHTS[node % 3]
        n_quantiles = min(int(mass * _N_QUANTILES + 0.5), _N_QUANTILES) - n_passed
        if n_quantiles == 0:
            continue
        n_passed += n_quantiles
        largest, total, first, second = -np.inf, 0.0, 0.0, 0.0
        for k in range(n_components):
            offset = nodes[node] - beliefs[k, _CENTRE]
            logs[k] = heights[k] - 0.5 * offset**2 / beliefs[k, _SPREAD]
            largest = max(largest, logs[k])
        for k in range(n_components):
            belief, share = beliefs[k], np.exp(logs[k] - largest)
            offset = nodes[node] - belief[_CENTRE]
            target = belief[_TARGET] + belief[_LINK] / belief[_SPREAD] * offset
            total, first = total + share, first + share * target
            second += share * (belief[_WITHIN] + target**2)
        gain -= (second / total - (first / total) ** 2) * n_quantiles / _N_QUANTILES
    return max(gain, 0.0)

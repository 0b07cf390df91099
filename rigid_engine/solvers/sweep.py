"""One ADMM iteration over one block, in a single pass through its rows and factors.

The splitting is r_i = c + b_i·β − y_i for each row, with penalty n_i ρ_r for its weight n_i, and
w_g = W_g β_M for each group of rows, with penalty n_g ρ_w for their total weight n_g. Write e for
these right-hand sides at the current β. In Douglas–Rachford form ADMM keeps one vector, x = z − u,
which is the point the β-step aims at:

    multiplier = ρ(e − x)        z = prox(2e − x)        x ← x + ω(z − e)

The state holds x times the root of its penalty, so that plain Euclidean distance is the one in
which the iteration contracts.
"""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.compiled import kernel
from rigid_engine.gaps.triangular import dot, multiply, multiply_transposed
from rigid_engine.joint import TARGET
from rigid_engine.preparation.blocks import Block
from rigid_engine.solvers.duality import conjugate
from rigid_engine.solvers.prox import pattern_length, row_length, shrink_residual


class Penalties(NamedTuple):
    """ρ_r and ρ_w."""

    residual: float
    gap: float


class Step(NamedTuple):
    """What every block is told in one iteration.

    Attributes:
        form: (p + 1,) such that a joint row's residual is `intercept + row·form`.
        penalties: Those of the state as it is read.
        next_penalties: Those of the state as it is written.
        by_row: Give each row a w of its own, as the paper does.
    """

    form: FloatArray
    intercept: float
    gamma: float
    penalties: Penalties
    next_penalties: Penalties
    relaxation: float
    by_row: bool


@dataclass(frozen=True)
class Measures:
    """Weighted sums over the rows at the current β.

    Attributes:
        loss: Σ (|r_i| + γ s_i)².
        linear: v·y of the dual bound.
        conjugate: ½ Σ max(|v_i|, τ_g)² of the dual bound.
        residual_squares: Σ r_i².
        gap_squares: Σ s_i².
    """

    loss: float
    linear: float
    conjugate: float
    residual_squares: float
    gap_squares: float


N_MEASURES = len(fields(Measures))


class _Rows(NamedTuple):
    """A block as the kernel reads it. The offsets are those of `Patterns`."""

    values: FloatArray
    weights: FloatArray
    row_starts: IntArray
    gaps: IntArray
    gap_starts: IntArray
    factor_starts: IntArray
    factors: FloatArray


def state_size(block: Block, by_row: bool) -> int:
    """How many numbers a block keeps between iterations: one a row, and one a gap of a group."""
    patterns = block.patterns
    sizes = np.diff(patterns.gap_starts)
    return len(block.values) + int(sizes @ patterns.counts if by_row else sizes.sum())


def sweep(block: Block, factors: FloatArray, step: Step, state: FloatArray) -> FloatArray:
    """Advance a block's `state` in place.

    Returns, end to end, the measures and the new state's pull on the next β-step: Σ n_i x_i, then
    Σ n_i x_i·row_i (p + 1,), then Σ n_g W_gᵀ x_g (p + 1,).
    """
    patterns = block.patterns
    rows = _Rows(
        block.values,
        block.row_weights,
        patterns.row_starts,
        patterns.gaps,
        patterns.gap_starts,
        patterns.factor_starts,
        factors,
    )
    sums = np.zeros(N_MEASURES + 1 + 2 * len(step.form))
    _sweep(rows, step, state, sums)
    return sums


@kernel
def _sweep(rows: _Rows, told: Step, state: FloatArray, sums: FloatArray) -> None:
    values, weights, row_starts, gaps, gap_starts, factor_starts, factors = rows
    form, intercept, gamma, (rho, gap_rho), (next_rho, next_gap_rho), relaxation, by_row = told
    n_rows, width = values.shape
    residuals, multipliers, inputs = np.empty(n_rows), np.empty(n_rows), np.empty(n_rows)
    gathered, whitened = np.empty(width), np.empty(width)
    gap_multiplier, gap_pull = np.empty(width), np.empty(width)
    row_pulls, gap_pulls = sums[N_MEASURES + 1 :], sums[N_MEASURES + 1 + width :]
    step, gap_step = 1.0 / next_rho, 1.0 / next_gap_rho
    root, next_root, weight_roots = np.sqrt(rho), np.sqrt(next_rho), np.sqrt(weights)
    loss = linear = conjugates = residual_squares = gap_squares = total = 0.0
    offset = n_rows

    for g in range(len(row_starts) - 1):
        missing, factor = gaps[gap_starts[g] : gap_starts[g + 1]], factors[factor_starts[g] :]
        size = len(missing)
        for j in range(size):
            gathered[j] = form[np.uint64(missing[j])]
            gap_pull[j] = 0.0
        multiply(factor, size, gathered, whitened)
        spread = np.sqrt(dot(whitened[:size], whitened))

        count = 1 if by_row else row_starts[g + 1] - row_starts[g]
        for first in range(row_starts[g], row_starts[g + 1], count):
            last = first + count
            gap_state = state[offset : offset + size]
            offset += size

            # Read the multipliers off the state, and form the inputs of the prox.
            weight = 0.0
            for i in range(first, last):
                residual = intercept + dot(form, values[i])
                multiplier = rho * residual - root * state[i] / weight_roots[i]
                residuals[i], multipliers[i] = residual, multiplier
                inputs[i] = residual + step * multiplier
                weight += weights[i]
                loss += weights[i] * (abs(residual) + gamma * spread) ** 2
                linear += weights[i] * multiplier * values[i, TARGET]
                residual_squares += weights[i] * residual * residual
            gap_root, next_gap_root = np.sqrt(weight * gap_rho), np.sqrt(weight * next_gap_rho)
            input_square = multiplier_square = 0.0
            for j in range(size):
                gap_multiplier[j] = gap_rho * (whitened[j] - gap_state[j] / gap_root)
                multiplier_square += gap_multiplier[j] ** 2
                input_square += (whitened[j] + gap_step * gap_multiplier[j]) ** 2
            gap_squares += weight * spread * spread

            norm, level = np.sqrt(input_square), np.sqrt(multiplier_square) / gamma
            if count == 1:
                conjugates += 0.5 * weight * max(abs(multipliers[first]), level) ** 2
                length = row_length(inputs[first], norm, gamma, step, gap_step)
            else:
                own = weights[first:last]
                conjugates += conjugate(multipliers[first:last], own, weight, weight * level)
                length = pattern_length(
                    inputs[first:last], own, weight, norm, gamma, step, gap_step
                )

            # Move the state towards the prox, and add its pull on the next β-step.
            for i in range(first, last):
                change = shrink_residual(inputs[i], length, gamma, step) - residuals[i]
                aim = residuals[i] - step * multipliers[i] + relaxation * change
                state[i] = next_root * weight_roots[i] * aim
                pull = weights[i] * aim
                total += pull
                for j in range(width):
                    row_pulls[j] += pull * values[i, j]
            shrink = length / norm if norm > 0 else 0.0
            for j in range(size):
                scaled = gap_step * gap_multiplier[j]
                change = shrink * (whitened[j] + scaled) - whitened[j]
                aim = whitened[j] - scaled + relaxation * change
                gap_state[j] = next_gap_root * aim
                gap_pull[j] += weight * aim

        multiply_transposed(factor, size, gap_pull, gathered)
        for j in range(size):
            gap_pulls[np.uint64(missing[j])] += gathered[j]

    for j, value in enumerate((loss, linear, conjugates, residual_squares, gap_squares, total)):
        sums[j] = value

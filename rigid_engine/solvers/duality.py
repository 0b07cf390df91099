"""A lower bound on the optimum, from the multipliers that ADMM already has.

After a β-step the multipliers (v_i, ν_g) satisfy Σ v_i = 0 and Bᵀv + Σ W_gᵀν_g = −nαβ, so

    D = −(1/n) [ v·y + ½ Σ_i max(|v_i|, τ_g)² ] − (α/2) ‖β‖²

where τ_g ≥ 0 solves Σ_{i∈g} max(|v_i|, τ_g) = ‖ν_g‖/γ, or is 0 if nothing does. A row of weight n_i
counts n_i times in every sum.
"""

from rigid_engine.arrays import FloatArray
from rigid_engine.compiled import kernel

# The target has unit variance, so an objective below this is an exact fit. A gap relative to the
# objective itself would then measure only rounding.
_EXACT_FIT = 1e-8


@kernel
def conjugate(multipliers: FloatArray, weights: FloatArray, weight: float, budget: float) -> float:
    """½ Σ n_i max(|v_i|, τ)² for one pattern of total `weight`, where `budget` is ‖ν‖/γ."""
    n_rows = len(multipliers)
    level = budget / weight
    n_above = 0
    while True:
        count, below, total, squares = 0, 0.0, 0.0, 0.0
        for i in range(n_rows):
            size = abs(multipliers[i])
            above = weights[i] if size > level else 0.0
            count += size > level
            below += weights[i] - above
            total += above * size
            squares += above * size * size
        if count <= n_above or count == n_rows:
            return 0.5 * (squares + below * level * level)
        n_above = count
        level = max(0.0, (budget - total) / below)


def dual_bound(linear: float, quadratic: float) -> float:
    """The best D = −θ·linear − θ²·quadratic, since θ times the multipliers is feasible too.

    θ stops at 2, so that it cannot magnify multipliers that are only rounding.
    """
    scale = min(max(-linear / (2 * quadratic), 0.0), 2.0) if quadratic > 0 else 0.0
    return -scale * linear - scale * scale * quadratic


def relative_gap(objective: float, bound: float) -> float:
    """The most by which the objective can exceed the optimum, as a share of the objective."""
    return max(0.0, objective - bound) / max(objective, _EXACT_FIT)

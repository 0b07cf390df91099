"""The proximal operator of φ(r, w) = ½(|r| + γ‖w‖)², for one row and for a pattern's rows.

The residual r has step λ = 1/ρ_r and the vector w has step μ = 1/ρ_w. The result always points
along the input w₀, so only its length t is computed, and each residual follows from t.
"""

from rigid_engine.arrays import FloatArray
from rigid_engine.compiled import kernel


@kernel
def shrink_residual(residual: float, length: float, gamma: float, step: float) -> float:
    """r = sign(a)·max(|a| − λγt, 0)/(1 + λ)."""
    threshold = step * gamma * length
    return (residual - min(max(residual, -threshold), threshold)) / (1.0 + step)


@kernel
def row_length(residual: float, norm: float, gamma: float, step: float, gap_step: float) -> float:
    """t for one row with inputs a and ‖w₀‖: Theorem 1, which is the case λ = μ.

    Its three cases are the three arguments of min and max. In this form none divides by ‖w₀‖.
    """
    curvature = gap_step * gamma * gamma
    residual_vanishes = norm / (1.0 + curvature)
    both_remain = ((1.0 + step) * norm - gap_step * gamma * abs(residual)) / (
        1.0 + step + curvature
    )
    return max(0.0, min(residual_vanishes, both_remain))


@kernel
def pattern_length(
    residuals: FloatArray,
    weights: FloatArray,
    weight: float,
    norm: float,
    gamma: float,
    step: float,
    gap_step: float,
) -> float:
    """t for rows that share w, and whose `weights` n_i sum to `weight`, n.

    It is the root of n(t − ‖w₀‖) + μγ Σ n_i(|r_i(t)| + γt), or 0 if there is none. That function
    is convex, increasing and piecewise linear, so Newton's steps from the right only add rows to
    the active set, and end exactly when they add none.
    """
    coupling = gap_step * gamma / (1.0 + step)
    slope = weight * (1.0 + gap_step * gamma * gamma)
    length = weight * norm / slope
    n_active = 0
    while True:
        threshold = step * gamma * length
        count, active, total = 0, 0.0, 0.0
        for i in range(len(residuals)):
            size = abs(residuals[i])
            counted = weights[i] if size > threshold else 0.0
            count += size > threshold
            active += counted
            total += counted * size
        if count <= n_active:
            return length
        n_active = count
        length = max(
            0.0, (weight * norm - coupling * total) / (slope - coupling * step * gamma * active)
        )

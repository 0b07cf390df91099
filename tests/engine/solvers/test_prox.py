import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from rigid_engine.solvers.duality import conjugate
from rigid_engine.solvers.prox import pattern_length, row_length, shrink_residual


def theorem_1(z1, norm, gamma, step):
    """The paper's three cases as printed: the case, z₁* and ‖z₂*‖."""
    curved = 1 + step * gamma**2
    if step * gamma * norm >= curved * abs(z1):
        return 1, 0.0, norm / curved
    if step * gamma * norm >= step**2 * gamma**2 * abs(z1) / (step + 1):
        first = curved * z1 - step * gamma * np.sign(z1) * norm
        second = (step + 1) * norm - step * gamma * abs(z1)
        return 2, first / (curved + step), second / (curved + step)
    return 3, z1 / (1 + step), 0.0


def test_the_prox_of_a_row_is_theorem_1():
    rng, cases = np.random.default_rng(0), set()
    for _ in range(300):
        z1, (norm, gamma, step) = rng.normal(), rng.lognormal(size=3)
        case, *expected = theorem_1(z1, norm, gamma, step)
        cases.add(case)

        length = row_length(z1, norm, gamma, step, step)

        assert [shrink_residual(z1, length, gamma, step), length] == pytest.approx(expected)
    assert cases == {1, 2, 3}


def test_the_prox_is_defined_where_theorem_1_divides_zero_by_zero():
    assert row_length(2.0, 0.0, 0.0, 1.0, 1.0) == 0.0
    assert shrink_residual(2.0, 0.0, 0.0, 1.0) == 1.0


def bounded_minimum(cost, low, high):
    return minimize_scalar(cost, bounds=(low, high), method="bounded", options={"xatol": 1e-9})


@pytest.mark.parametrize("seed", range(12))
def test_the_prox_of_a_pattern_minimises_its_definition(seed):
    rng = np.random.default_rng(seed)
    inputs, (norm, gamma, step, gap_step) = rng.normal(size=1 + seed % 6), rng.lognormal(size=4)
    weights = rng.lognormal(size=len(inputs))

    def best_cost(length):
        def row_cost(a):
            return lambda r: (abs(r) + gamma * length) ** 2 + (r - a) ** 2 / step

        rows = weights @ [bounded_minimum(row_cost(a), -9, 9).fun for a in inputs]
        return rows + weights.sum() * (length - norm) ** 2 / gap_step

    expected = bounded_minimum(best_cost, 0, norm).x

    length = pattern_length(inputs, weights, weights.sum(), norm, gamma, step, gap_step)

    assert length == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize("budget", [0.0, 2.0, 5.0, 9.0, 40.0])
def test_the_conjugate_of_a_pattern_maximises_its_definition(budget):
    multipliers, weights = np.array([[0.1, -0.4, 1.0, -3.0], [1.0, 2.5, 0.2, 1.3]])

    def negated_gain(spread):  # For γt = spread, each |r| is best at max(|v| − spread, 0).
        sizes = np.maximum(np.abs(multipliers) - spread, 0)
        return weights @ ((sizes + spread) ** 2 / 2 - np.abs(multipliers) * sizes) - budget * spread

    assert conjugate(multipliers, weights, weights.sum(), budget) == pytest.approx(
        -bounded_minimum(negated_gain, 0, 50).fun
    )

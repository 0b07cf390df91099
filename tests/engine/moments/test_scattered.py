import numpy as np
import pytest

from rigid_engine.moments.em import em_moments
from rigid_engine.moments.gaussian import Moments
from rigid_engine.moments.scattered import ScatteredRows, filled_sums, is_costly
from rigid_engine.preparation.design import Design
from rigid_engine.preparation.training import prepare
from rigid_engine.rows import Rows

N_ROWS, N_TERMS, PRIOR = 300, 110, 16.0


def wide_table(hide=None):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(N_ROWS, 12)) @ rng.normal(size=(12, N_TERMS))
    X += 2 * rng.normal(size=X.shape)
    y = X @ rng.normal(size=N_TERMS) + rng.normal(size=N_ROWS)
    X[hide(rng) if hide else rng.random(X.shape) < np.linspace(0.3, 0.7, N_TERMS)] = np.nan
    return X, y


def blocks_of(X, y, weights=None):
    data = prepare(Rows.of(X, y, weights))
    return data.table.blocks(data.rows)


def distance(ours, exact):
    """The squared distance in the Fisher metric, as a share of the sampling error's."""
    stretch = exact.precision @ (ours.covariance - exact.covariance)
    return N_ROWS * np.trace(stretch @ stretch) / len(stretch) ** 2


def test_the_moments_are_those_of_exact_em_to_a_small_part_of_their_sampling_error(monkeypatch):
    blocks = blocks_of(*wide_table())
    assert ScatteredRows.if_suitable(blocks) is not None

    ours = em_moments(blocks, PRIOR)
    monkeypatch.setattr("rigid_engine.moments.em._WIDE_TOLERANCE", 1e-3)
    converged = em_moments(blocks, PRIOR)
    monkeypatch.setattr(ScatteredRows, "if_suitable", lambda blocks: None)
    exact = em_moments(blocks, PRIOR)
    monkeypatch.setattr("rigid_engine.moments.em._TOLERANCE", 1e-2)
    exact_but_as_loose = em_moments(blocks_of(*wide_table()), PRIOR)

    assert 0 < distance(ours, exact_but_as_loose) < 0.03
    assert 0 < distance(converged, exact) < 0.01
    assert distance(ours, exact) < 0.06


def test_whole_weights_equal_repeated_rows():
    X, y = wide_table()
    counts = np.arange(N_ROWS) % 3 + 1
    weighted = blocks_of(X, y, counts)
    assert ScatteredRows.if_suitable(weighted) is not None

    repeated = blocks_of(X.repeat(counts, axis=0), y.repeat(counts))

    assert distance(em_moments(weighted, PRIOR), em_moments(repeated, PRIOR)) < 1e-6


def test_fills_by_conjugate_gradients_are_the_conditional_means():
    blocks = blocks_of(*wide_table())
    lags = np.abs(np.subtract.outer(*2 * [np.arange(N_TERMS)]))
    moments = Moments(np.full(N_TERMS, 0.1), 0.8**lags)
    assert is_costly(blocks)

    ours, exact = filled_sums(blocks, moments), Design.build(blocks, moments).sums

    sampling_error = np.sqrt(N_ROWS)
    np.testing.assert_allclose(ours.scatter, exact.scatter, atol=0.1 * sampling_error)


@pytest.mark.parametrize(
    "hide",
    [
        lambda rng: (rng.random((N_ROWS, N_TERMS // 2)) < 0.5).repeat(2, axis=1),
        lambda rng: rng.random((N_ROWS, N_TERMS)) < rng.uniform(0.2, 0.8, (N_ROWS, 1)),
        lambda rng: (rng.random((10, N_TERMS)) < 0.5).repeat(N_ROWS // 10, axis=0),
        lambda rng: rng.random((N_ROWS, N_TERMS)) < 0.05,
    ],
    ids=["in pairs", "a rate for each row", "ten patterns", "few gaps"],
)
def test_other_gaps_take_the_exact_step(hide):
    assert ScatteredRows.if_suitable(blocks_of(*wide_table(hide))) is None

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rigid_engine.moments import em
from rigid_engine.moments.em import em_moments
from rigid_engine.moments.starts import seen_weights, sums_keeping_levels, with_more_prior
from rigid_engine.preparation.training import prepare
from rigid_engine.rows import Rows
from tests.support.problems import blocks_of, linear_table, schur

LEVELS = slice(100, 104)


def with_a_category(weights=None):
    """Blocks of a hundred numbers, one of them rare, and four levels that most rows lack."""
    X, y = linear_table(1500, 100, rate=0)
    rng = np.random.default_rng(5)
    levels = np.eye(4)[np.digitize(X[:, 0] + rng.normal(size=1500), [-1, 0, 1])]
    y += levels[:, 1]
    levels[rng.random(1500) < 0.7] = np.nan
    X[10:, 1] = np.nan
    data = prepare(Rows(np.hstack([X, levels]), y, weights))
    return data.table.blocks(data.rows, 2)


@pytest.mark.parametrize("weights", [None, np.linspace(0.5, 3, 1500)], ids=["equal", "weighted"])
def test_levels_start_with_the_covariance_of_the_rows_that_have_them(weights):
    blocks = with_a_category(weights)

    start = em.maximise(sums_keeping_levels(blocks), prior=0.0)

    seen = ~np.concatenate([block.missing[:, LEVELS.start] for block in blocks])
    levels = np.vstack([block.values[:, LEVELS] for block in blocks])[seen]
    counts = np.concatenate([block.row_weights for block in blocks])[seen]
    expected = np.cov(levels.T, aweights=counts, bias=True)
    assert_allclose(start.covariance[LEVELS, LEVELS], expected, atol=1e-10)


def test_from_there_em_takes_fewer_steps_and_fills_the_levels_as_well(monkeypatch):
    def run():
        blocks, steps = with_a_category(), []
        row = np.where(blocks[-1].missing[-1], np.nan, blocks[-1].values[-1])
        return schur(em_moments(blocks, 2.0, steps.append), row)[0][-4:], len(steps)

    ours, our_steps = run()
    monkeypatch.setattr(em, "sums_keeping_levels", lambda blocks: None)
    from_pairwise, pairwise_steps = run()

    assert our_steps < pairwise_steps
    assert_allclose(ours, from_pairwise, atol=0.1)


@pytest.mark.parametrize("n_patterns", [3, None])
def test_numbers_with_no_fixed_sum_keep_the_pairwise_start(n_patterns):
    assert sums_keeping_levels(blocks_of(*linear_table(300, 30, 0.2, n_patterns))) is None


@pytest.mark.parametrize("n_seen", [40, 12])
def test_more_prior_gives_that_priors_variances_to_unrelated_terms(n_seen, monkeypatch):
    monkeypatch.setattr(em, "_TOLERANCE", 1e-12)
    X, y = np.tile([[3.0], [-3.0]], (20, 1)), np.tile([1.0, 1.0, -1.0, -1.0], 10)
    X[n_seen:] = np.nan
    blocks = blocks_of(X, y)

    stronger = with_more_prior(em_moments(blocks, 2.0), seen_weights(blocks), 2.0, 16.0)

    assert_allclose(stronger.covariance, em_moments(blocks, 16.0).covariance, atol=1e-4)

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rigid_engine.moments.em import em_moments, with_more_prior
from rigid_engine.preparation.few_gaps import FewGaps
from tests.support.problems import blocks_of, linear_table, random_moments, schur


@pytest.mark.parametrize("weights", [None, np.linspace(0.5, 3, 60)], ids=["equal", "weighted"])
def test_the_sums_are_those_of_rows_filled_by_the_schur_formulas(weights):
    X, y = linear_table(60, 70, 0.1, n_patterns=20)
    X[0] = 1.0
    step, moments = FewGaps.if_suitable(blocks_of(X, y, 3, weights)), random_moments(71)
    step.expect(np.ones(71), np.eye(71))  # Earlier fills must leave no trace.

    sums = step.expect(moments.mean, moments.precision)

    filled, uncertainty = np.column_stack([X, y]), np.zeros((71, 71))
    counts = np.ones(60) if weights is None else weights
    for row, count in zip(filled, counts, strict=True):
        gaps = np.isnan(row)
        row[gaps], covariance = schur(moments, row)
        uncertainty[np.ix_(gaps, gaps)] += count * covariance
    assert_allclose(sums.totals, counts @ filled, atol=1e-9)
    assert_allclose(sums.products, (filled.T * counts) @ filled, atol=1e-9)
    assert_allclose(sums.gap_covariance, uncertainty, atol=1e-9)


@pytest.mark.parametrize(("n_terms", "rate"), [(20, 0.1), (70, 0.3), (70, 0.0)])
def test_other_tables_keep_the_plain_step(n_terms, rate):
    assert FewGaps.if_suitable(blocks_of(*linear_table(60, n_terms, rate))) is None


def test_without_gaps_more_prior_gives_the_moments_of_that_prior():
    blocks = blocks_of(*linear_table(40, 5, rate=0))

    stronger = with_more_prior(em_moments(blocks, 2.0), 40, 2.0, 16.0)

    assert_allclose(stronger.covariance, em_moments(blocks, 16.0).covariance)

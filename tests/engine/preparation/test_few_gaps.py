import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rigid_engine.preparation.design import Design
from rigid_engine.preparation.few_gaps import FewGaps
from tests.support.problems import blocks_of, linear_table, random_moments, schur


@pytest.mark.parametrize("weights", [None, np.linspace(0.5, 3, 60)], ids=["equal", "weighted"])
@pytest.mark.parametrize(("rate", "n_patterns"), [(0.05, 20), (0.1, 4)])
def test_the_sums_are_those_of_rows_filled_by_the_schur_formulas(weights, rate, n_patterns):
    X, y = linear_table(60, 70, rate, n_patterns=n_patterns)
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


@pytest.mark.parametrize(("n_terms", "rate"), [(20, 0.05), (70, 0.3), (70, 0.12), (70, 0.0)])
def test_other_tables_keep_the_plain_step(n_terms, rate):
    assert FewGaps.if_suitable(blocks_of(*linear_table(60, n_terms, rate))) is None


def test_a_design_has_the_same_fills_factors_and_sums_either_way():
    X, y = linear_table(90, 70, 0.03, n_patterns=5)
    blocks, moments = blocks_of(X, y, 2), random_moments(70)
    assert FewGaps.if_suitable(blocks)

    quick, plain = Design.build(blocks, moments), Design.build(list(blocks_of(X, y, 2)), moments)

    assert_array_equal(quick.sums.products, quick.sums.products.T)
    for name in ("totals", "products", "gap_covariance"):
        assert_allclose(getattr(quick.sums, name), getattr(plain.sums, name), atol=1e-10)
    for k, (ours, theirs) in enumerate(zip(quick.blocks, plain.blocks, strict=True)):
        assert_array_equal(ours.values, theirs.values)
        assert_array_equal(quick.stored_factors[k], plain.stored_factors[k])

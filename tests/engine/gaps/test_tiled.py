import numpy as np
import pytest

from rigid_engine.errors import EngineError
from rigid_engine.gaps.conditioning import invert
from rigid_engine.gaps.tiled import add_covariance_tiled, factorise_tiled
from tests.support.problems import random_moments

N_TERMS = 140


# Tiles are 6 by 8, so every way in which they can overhang occurs within 24 sizes.
@pytest.mark.parametrize("sizes", [range(1, 50), [127, 128, 129, N_TERMS]])
def test_factors_and_covariances_are_lapacks_at_every_size(sizes):
    rng, precision = np.random.default_rng(0), random_moments(N_TERMS).covariance
    for size in sizes:
        gaps = np.sort(rng.permutation(N_TERMS)[:size])
        among = np.ix_(gaps, gaps)
        factor, total = np.full(size * (size + 1) // 2 + 1, np.nan), np.ones((N_TERMS, N_TERMS))

        assert factorise_tiled(precision, gaps, factor)
        add_covariance_tiled(factor, gaps, 2.5, total)

        inverse_root = np.linalg.inv(np.linalg.cholesky(precision[among]))
        expected = np.ones((N_TERMS, N_TERMS))
        expected[among] += 2.5 * np.tril(np.linalg.inv(precision[among]))
        packed = np.append(inverse_root[np.tril_indices(size)], np.nan)
        np.testing.assert_allclose(factor, packed, atol=1e-10)
        np.testing.assert_allclose(total, expected, atol=1e-10)


def test_a_lost_pivot_is_reported_and_leaves_the_factor_finite():
    factor = np.empty(3)

    assert not factorise_tiled(np.ones((2, 2)), np.arange(2), factor)
    assert np.isfinite(factor).all()


@pytest.mark.parametrize("size", [1, 60, 520])
def test_a_matrix_of_any_size_and_layout_is_inverted_or_refused(size):
    covariance = np.asfortranarray(random_moments(size).covariance)
    covariance.flags.writeable = False

    precision, log_determinant = invert(covariance)

    np.testing.assert_allclose(precision @ covariance, np.eye(size), atol=1e-9)
    assert log_determinant == pytest.approx(np.linalg.slogdet(covariance)[1])
    with pytest.raises(EngineError, match="not positive definite"):
        invert(covariance - 1.01 * np.linalg.eigvalsh(covariance)[0] * np.eye(size))

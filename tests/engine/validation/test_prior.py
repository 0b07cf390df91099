import numpy as np
import pytest

from rigid_engine.moments.estimation import MomentEstimator
from rigid_engine.preparation.training import prepare
from rigid_engine.rows import Rows
from rigid_engine.settings import FitSettings
from rigid_engine.simulation import with_gaps
from rigid_engine.validation.prior import select_prior
from rigid_engine.validation.schemes import plan_splits


def strengthening(n_terms, n_factors, noise):
    """How many times the default prior the chosen one is."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(3 * n_terms, n_factors)) @ rng.normal(size=(n_factors, n_terms))
    X += noise * rng.normal(size=X.shape)
    data = prepare(Rows(with_gaps(X, 0.5, seed=1), X @ rng.normal(size=n_terms)))
    settings = FitSettings(cv=3)
    default = MomentEstimator.from_settings(settings, n_terms)

    chosen, folds = select_prior(
        data, plan_splits(data, settings), default, settings, lambda done: None
    )

    assert len(folds) == 3
    return chosen.prior / default.prior


@pytest.mark.parametrize("n_terms", [40, 110], ids=["exact", "scattered"])
def test_weakly_related_terms_get_a_strong_prior_and_closely_related_ones_a_weak_one(n_terms):
    assert strengthening(n_terms, n_factors=2, noise=3.0) >= 8
    assert strengthening(n_terms, n_factors=8, noise=0.01) == 1

import numpy as np
import pytest

from rigid_engine.fitting import fit
from tests.support.kinds import fitted


def hints(report):
    return [warning for warning in report.warnings if warning.code == "auto_would_gain"]


def test_the_linear_model_says_where_auto_would_gain():
    [hint] = hints(fitted("linear").report)
    assert 'model="auto"' in hint.message
    assert "bend" in hint.columns
    assert not hints(fitted("additive").report)


def test_a_gap_that_tells_of_the_target_is_found():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 2))
    X[::3, 1] = np.nan
    y = X[:, 0] + 4 * np.isnan(X[:, 1]) + rng.normal(size=300)
    assert hints(fit(X, y).report)[0].columns == ["x1"]


@pytest.mark.parametrize("n_rows", [60, 300, 2000])
def test_linear_data_with_wild_and_uneven_noise_raises_no_alarm(n_rows):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(n_rows, 6))
        y = X.sum(axis=1) + rng.standard_t(3, n_rows) * np.exp(X[:, 0] / 2)
        assert not hints(fit(np.where(rng.random(X.shape) < 0.1, np.nan, X), y).report)

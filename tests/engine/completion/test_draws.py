import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.special import expit

from rigid_engine import EngineError, RigidImputer


def sample(seed, n):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal(n)
    frame = pd.DataFrame({"x": x, "y": x + rng.standard_normal(n)})
    frame["smokes"] = rng.random(n) < expit(x)
    frame["site"] = np.array(list("abc"))[
        (rng.gumbel(size=(n, 3)) + np.outer(x, [-1, 0, 1])).argmax(1)
    ]
    return frame, rng


def test_draws_restore_what_gaps_that_follow_the_target_distort():
    truth, rng = sample(0, 4000)
    table = truth.astype({"smokes": "boolean"})
    for name in ("x", "smokes", "site"):
        table[name] = table[name].mask(rng.random(len(table)) < expit(truth["y"] - 0.5))

    def summary(frame):
        sites, smokes = frame["site"] == "c", frame["smokes"].astype(float)
        slope = frame["x"].cov(frame["y"]) / frame["x"].var()
        relations = frame["x"].cov(sites), frame["x"].cov(smokes)
        return [frame["x"].mean(), frame["x"].std(), slope, smokes.mean(), sites.mean(), *relations]

    draws = RigidImputer("copula").fit(table).sample(table, 5, long=False)
    assert table["x"].mean() < -0.2
    np.testing.assert_allclose(np.mean(list(map(summary, draws)), 0), summary(truth), atol=0.035)


def test_draws_carry_the_uncertainty_of_the_parameters():
    """With 50 of 1,000 cells seen, the mean is known only as well as 50 cells tell it."""
    X = np.random.default_rng(1).standard_normal((1000, 2))
    X[50:, 0] = np.nan
    means = RigidImputer("copula").fit(X).sample(X, 40)[:, :, 0].mean(axis=1)
    assert means.std() == pytest.approx(np.nanstd(X[:, 0]) / np.sqrt(50), rel=0.3)


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.from_pandas])
def test_the_long_form_begins_with_the_table_and_its_gaps(kind):
    table, _ = sample(2, 50)
    table.loc[:9, ["x", "site"]] = None
    imputer = RigidImputer("copula", flags=True).fit(kind(table))
    long = imputer.sample(kind(table), 3)
    assert type(long) is type(kind(table))
    long = long if kind is pd.DataFrame else long.to_pandas()
    assert list(long) == [".imp", ".id", *table, "x_filled", "site_filled"]
    assert long[".imp"].tolist() == np.repeat([0, 1, 2, 3], 50).tolist()
    assert long[".id"].tolist() == list(range(1, 51)) * 4
    pd.testing.assert_frame_equal(long[list(table)][:50], table)
    x = long["x"].to_numpy().reshape(4, 50)[1:]
    assert (x[:, 10:] == table["x"][10:].to_numpy()).all()
    assert len({tuple(draw) for draw in x}) == 3
    assert not long[50:].isna().any(axis=None)


def test_a_seed_fixes_the_draws_however_many_are_asked_for():
    X = np.random.default_rng(3).standard_normal((40, 2))
    X[:10, 0] = np.nan
    first, other = (RigidImputer(random_state=seed).fit(X) for seed in (1, 2))
    np.testing.assert_array_equal(first.sample(X, 3)[:2], first.sample(X, 2))
    assert not np.array_equal(first.sample(X, 1), other.sample(X, 1))


def test_refusals():
    table = pd.DataFrame({".imp": [1.0, 2, 3], "x": [1, None, 2]})
    imputer = RigidImputer().fit(table)
    for draws in (0, 101, 2.5, True):
        with pytest.raises(EngineError, match="draws must be"):
            imputer.sample(table, draws)
    with pytest.raises(EngineError, match=r"already has '\.imp'"):
        imputer.sample(table)

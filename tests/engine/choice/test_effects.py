import numpy as np
import pytest
from numpy.testing import assert_allclose

from rigid_engine.fitting import fit
from rigid_engine.layout import Column, Layout
from rigid_engine.predictor import Predictor
from rigid_engine.settings import FitSettings


def test_a_linear_models_closed_form_agrees_with_its_contributions():
    rng = np.random.default_rng(0)
    layout = Layout([*map(Column, "ab"), Column("wall", tuple("xyz")), Column("none")])
    codes = rng.normal(size=(600, 4))
    codes[:, 1] += 2 * codes[:, 0]
    codes[:, 2], codes[:, 3] = rng.integers(3, size=600), np.nan
    y = codes[:, :3] @ [1.0, 2.0, 0.5] + rng.normal(size=600)
    codes[codes[:, 0] > 0.5, 1] = np.nan
    X = layout.expand(codes)
    found = fit(X, y, FitSettings(cv=0), layout=layout)
    contributions = Predictor(found.model).contributions(X)
    curves = {curve.column: curve for curve in found.report.curves}
    effects = {each.column: each.effect for each in found.report.importance}

    assert list(effects) == ["b", "a", "wall", "none"]
    assert effects["a"] == pytest.approx(np.abs(contributions[:, 0]).mean())
    assert_allclose(np.interp(X[:, 0], curves["a"].x, curves["a"].effect), contributions[:, 0])
    assert_allclose(np.take(curves["wall"].effect, codes[:, 2].astype(int)), contributions[:, 2])
    at_gaps = contributions[np.isnan(X[:, 1]), 1].mean()
    assert curves["b"].gap_effect == pytest.approx(at_gaps, rel=0.05)
    assert (curves["a"].gap_effect, curves["none"].x, effects["none"]) == (None, [], 0)

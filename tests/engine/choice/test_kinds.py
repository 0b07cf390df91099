"""All that the linear model has holds for each kind."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rigid_engine.export import from_export, to_export
from rigid_engine.predictor import Predictor
from tests.support.kinds import LAYOUT, blanked, fitted, rmse, rows

KINDS = pytest.mark.parametrize("kind", ["additive", "boosted", "auto"])
X, y = rows(600, seed=1)
GAPPED = blanked(X, 0.3)


def test_each_richer_kind_is_more_accurate_on_new_rows():
    errors = {kind: rmse(fitted(kind).model, X, y) for kind in ("linear", "additive", "boosted")}
    assert errors["additive"] < 0.85 * errors["linear"]
    assert errors["boosted"] < 0.6 * errors["additive"]
    assert rmse(fitted("auto").model, X, y) < 1.05 * errors["boosted"]
    assert [fitted(kind).model.kind for kind in errors] == list(errors)


def test_trees_survive_gaps_that_training_never_saw():
    assert rmse(fitted("boosted").model, GAPPED, y) < rmse(fitted("additive").model, GAPPED, y)


@KINDS
def test_a_row_gets_the_same_answer_alone_in_any_batch_and_after_an_export(kind):
    model = fitted(kind).model
    document = json.loads(json.dumps(to_export(model), allow_nan=False))
    assert document["format_version"] == (2 if model.bounds.enforced else 1)
    assert to_export(from_export(document)) == document
    together = Predictor(model).predict(np.tile(GAPPED, (4, 1)), 0.9)
    imported = Predictor(from_export(document))
    for i in range(12):
        alone = imported.predict(GAPPED[[i]], 0.9)
        for figure in ("value", "lower", "upper", "filled"):
            assert_allclose(getattr(alone, figure)[0], getattr(together, figure)[1800 + i], 1e-12)


@KINDS
def test_contributions_sum_to_the_value_from_that_of_an_empty_row(kind):
    table = np.vstack([np.full(X.shape[1], np.nan), GAPPED[:200]])
    prediction = Predictor(fitted(kind).model).predict(table, 0.9, explain=True)
    why = prediction.explanation
    assert_allclose(why.baseline + why.contributions.sum(axis=1), prediction.value)
    assert_allclose(why.contributions[0], 0, atol=1e-9)
    assert_array_equal(why.narrowing[~np.isnan(table[:, LAYOUT.starts])], 0)
    assert why.narrowing[0, 0] > 5 * why.narrowing[0, 4]


@KINDS
def test_intervals_hold_their_share_and_widen_with_gaps(kind):
    predictor, widths = Predictor(fitted(kind).model), []
    for rate in (0.0, 0.4, 1.0):
        prediction = predictor.predict(blanked(X, rate), 0.9)
        assert 0.84 < np.mean((prediction.lower <= y) & (y <= prediction.upper)) < 0.99
        widths.append(np.mean(prediction.upper - prediction.lower))
    assert widths == sorted(widths)


def test_a_column_that_matters_only_in_a_product_is_worth_measuring():
    row = np.array([[0.0, np.nan, 2.0, 1.0, 0.0, 0.0, np.nan]])
    why = Predictor(fitted("boosted").model).predict(row, 0.9, explain=True).explanation
    assert why.narrowing[0, 1] > 5 * why.narrowing[0, 4]


@pytest.mark.parametrize("kind", ["linear", "additive", "boosted"])
def test_importance_ranks_the_columns_and_shares_sum_to_one(kind):
    report = fitted(kind).report
    assert sum(each.share for each in report.importance) == pytest.approx(1)
    assert [curve.column for curve in report.curves] == [each.column for each in report.importance]
    shares = {each.column: each.share for each in report.importance}
    assert shares["wall"] > 2 * shares["idle"]
    assert kind != "boosted" or min(shares["left"], shares["right"]) > 3 * shares["idle"]


def test_curves_recover_the_parabola_and_the_levels_effects():
    curves = {curve.column: curve for curve in fitted("additive").report.curves}
    bend, wall = curves["bend"], curves["wall"]
    assert np.std(np.array(bend.effect) - np.square(bend.x)) < 0.25
    assert wall.levels == ["a", "b", "c"]
    assert_allclose(np.diff(wall.effect), 0.5, atol=0.3)
    assert bend.gap_effect is None
    assert abs(curves["idle"].gap_effect) < 0.2


def test_auto_reports_every_candidate_and_plain_boosting_on_the_same_folds():
    report = fitted("auto").report
    candidates = {each.name: each for each in report.candidates}
    assert list(candidates) == ["linear", "mixture", "additive", "boosted", "blend"]
    [chosen] = [each for each in report.candidates if each.chosen]
    assert chosen.rmse == pytest.approx(report.validation.rmse)
    assert sum(each.weight or 0 for each in report.candidates) == pytest.approx(1)
    assert candidates["linear"].rmse == pytest.approx(fitted("linear").report.validation.rmse)
    plain = {each.name: each for each in report.validation.baselines}["plain_boosting"]
    assert chosen.rmse < plain.rmse < candidates["linear"].rmse


def test_the_additive_model_keeps_its_certificate():
    solver = fitted("additive").report.solver
    assert solver.status == "converged"
    assert solver.duality_gap <= 1e-6

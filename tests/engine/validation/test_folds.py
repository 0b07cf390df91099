import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rigid_engine.linear import fit_linear
from rigid_engine.moments.estimation import MomentEstimator
from rigid_engine.predictor import Predictor
from rigid_engine.preparation.training import prepare
from rigid_engine.rows import Rows
from rigid_engine.settings import FitSettings
from rigid_engine.splits import Split, Splits
from rigid_engine.validation import policy
from rigid_engine.validation.folds import separate_folds, shared_folds
from rigid_engine.validation.schemes import plan_splits
from tests.support.problems import linear_table

SETTINGS = FitSettings(gamma=0.3, alpha=0.01, covariance="em")
# Rows 60 to 69 are in neither part of the first, and rows 70 to 79 are held out twice.
UNEVEN = Splits(
    "custom",
    (Split(np.arange(60), np.arange(70, 100)), Split(np.arange(20, 50), np.arange(55, 80))),
)


def prepared(X, y):
    data = prepare(Rows(X, y))
    return data, MomentEstimator.from_settings(SETTINGS, data.table.n_terms)


def assert_rows_are_those_of(splits, folds):
    for split, fold in zip(splits, folds, strict=True):
        assert_array_equal(np.sort(fold.solver.design.rows), split.train)
        assert_array_equal(np.sort(fold.held_out.rows), split.test)


def test_a_fold_with_its_own_moments_takes_them_from_its_training_rows():
    data, estimator = prepared(*linear_table(100, 4))

    folds = separate_folds(data, UNEVEN, estimator, SETTINGS, lambda done: None)

    assert_rows_are_those_of(UNEVEN, folds)
    for split, fold in zip(UNEVEN, folds, strict=True):
        expected = estimator(data.table.blocks(split.train))
        assert_allclose(fold.moments.covariance, expected.covariance)


def test_folds_that_share_moments_prepare_each_row_once():
    data, estimator = prepared(*linear_table(100, 4))
    splits = plan_splits(data, SETTINGS)

    folds = shared_folds(data, splits, estimator(data.table.blocks(data.rows)), SETTINGS)

    assert_rows_are_those_of(splits, folds)
    blocks = {id(block): block for fold in folds for block in fold.solver.design.blocks}
    assert sum(len(block.rows) for block in blocks.values()) == 100


def test_held_out_predictions_are_those_of_each_folds_model():
    X, y = linear_table(100, 4)

    held_out = fit_linear(prepare(Rows(X, y)), UNEVEN, SETTINGS).held_out

    expected = [Predictor(f.model).predict(X[f.held_out]).value for f in held_out.folds]
    assert_allclose(held_out.predictions, np.concatenate(expected))
    by_row = held_out.by_row(100)
    assert np.isnan(by_row[:55]).all()
    assert_allclose(by_row[55:], [*expected[1][:15], *expected[0]])


def test_a_row_outside_a_split_has_no_part_in_its_model():
    X, y = linear_table(100, 4)
    swapped = y.copy()
    swapped[60:70] = y[60:70][::-1]  # The table's mean and scale stay as they are.

    plain, changed = (
        fit_linear(prepare(Rows(X, target)), UNEVEN.first(1), SETTINGS).held_out.predictions
        for target in (y, swapped)
    )

    assert_allclose(changed, plain)


@pytest.mark.parametrize(
    ("n", "rate", "seen", "shared"),
    [(700, 0.3, 700, True), (300, 0.3, 300, False), (700, 0.1, 12, False), (50, 0, 50, True)],
    ids=["deep", "shallow", "one rare term", "no gaps"],
)
def test_moments_are_shared_only_where_the_rarest_term_allows(n, rate, seen, shared):
    X, y = linear_table(n, 4, rate)
    X[seen:, 0] = np.nan
    data = prepare(Rows(X, y))

    assert policy.shares_moments(data, plan_splits(data, SETTINGS)) == shared
    assert not policy.shares_moments(data, plan_splits(data, SETTINGS).first(2))


def test_a_sample_keeps_each_row_in_its_fold(monkeypatch):
    monkeypatch.setattr(policy, "SAMPLE_ROWS", 1000)
    data = prepare(Rows(*linear_table(3000, 2)))
    planned = plan_splits(data, SETTINGS)

    sampled = policy.affordable(planned, data, SETTINGS)

    assert (len(sampled.rows), sampled.is_partition) == (1000, True)
    for whole, part in zip(planned, sampled, strict=True):
        assert set(part.test) < set(whole.test)

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import (
    GroupKFold,
    KFold,
    LeaveOneOut,
    RepeatedKFold,
    ShuffleSplit,
    TimeSeriesSplit,
)

from rigid_engine.errors import EngineError
from rigid_engine.fitting import fit
from rigid_engine.predictor import Predictor
from rigid_engine.preparation.training import prepare
from rigid_engine.rows import Rows
from rigid_engine.settings import FitSettings
from rigid_engine.validation.schemes import plan_splits
from tests.support.dependence import random_walks, repeated_subjects
from tests.support.problems import linear_table

FIXED = FitSettings(gamma=0, alpha=0)


def splits_of(n=60, given=None, **roles):
    return plan_splits(prepare(Rows.of(*linear_table(n, 2), **roles)), FitSettings(), given)


def rmse(fitted, X, y):
    return np.sqrt(np.mean((Predictor(fitted.model).predict(X).value - y) ** 2))


@pytest.mark.parametrize("seed", range(5))
def test_grouped_folds_keep_groups_whole_and_score_every_row_once(seed):
    groups = np.random.default_rng(seed).integers(3 + 5 * seed, size=60)

    splits = splits_of(groups=groups)

    assert (splits.scheme, len(splits)) == ("grouped", min(5, len(set(groups))))
    assert_array_equal(np.sort(splits.held_out), np.arange(60))
    assert all(set(groups[train]).isdisjoint(groups[test]) for train, test in splits)
    assert np.ptp([len(test) for _, test in splits]) <= np.bincount(groups).max()


def test_groups_are_labels_of_any_kind_and_a_row_without_one_stands_alone():
    labels = pd.array(["b", "a", None, "b", None, "a"], dtype="string")

    for groups in (labels, [7.0, 1.0, np.nan, 7.0, np.nan, 1.0], ["b", 1, None, "b", None, 1]):
        assert_array_equal(
            Rows.of(np.ones((6, 1)), np.ones(6), groups=groups).groups, [0, 1, 2, 0, 3, 1]
        )


@pytest.mark.parametrize("n_times", [2, 3, 12, 1000])
def test_ordered_folds_train_on_all_of_the_past_and_none_of_the_present(n_times):
    times = np.random.default_rng(0).integers(n_times, size=60)

    splits = splits_of(order=times)

    assert splits.scheme == "ordered"
    assert times[splits.folds[0].test].max() == times.max()
    for train, test in splits:
        assert_array_equal(train, np.flatnonzero(times < times[test].min()))


@pytest.mark.parametrize(
    ("cv", "periods"),
    [
        (5, [(90, 99), (80, 99), (70, 99), (60, 89), (50, 79)]),
        (2, [(75, 99), (50, 79)]),
    ],
)
def test_ordered_folds_look_up_to_three_tenths_of_the_table_ahead(cv, periods):
    data = prepare(Rows.of(*linear_table(100, 2, rate=0), order=np.arange(100)))

    splits = plan_splits(data, FitSettings(cv=cv))

    assert [test.tolist() for _, test in splits] == [list(range(a, b + 1)) for a, b in periods]


def test_dates_order_the_rows_and_a_row_without_one_is_in_no_fold():
    dates = pd.Series(pd.date_range("2020-01-01", periods=60, tz="Asia/Kolkata")[::-1])
    dates[3] = pd.NaT

    for order in (dates, dates.dt.tz_localize(None).to_numpy()):
        splits = splits_of(order=order)
        assert_array_equal(splits.rows, np.delete(np.arange(60), 3))
        assert all(train.min() > test.max() for train, test in splits)


@pytest.mark.parametrize(
    "groups", [np.arange(200) // 7, np.arange(200) % 10], ids=["brief", "panel"]
)
def test_with_groups_and_an_order_both_promises_hold(groups):
    splits = splits_of(200, groups=groups, order=np.arange(200))

    assert len(splits) == 5
    for train, test in splits:
        assert train.max() < test.min()
        assert set(groups[train]).isdisjoint(groups[test])


@pytest.mark.parametrize(
    "splitter",
    [
        KFold(3),
        GroupKFold(4),
        TimeSeriesSplit(3, gap=5, max_train_size=20),
        ShuffleSplit(4, train_size=0.5, test_size=0.3, random_state=0),
        RepeatedKFold(n_splits=2, n_repeats=2, random_state=0),
        LeaveOneOut(),
    ],
    ids=lambda splitter: type(splitter).__name__,
)
def test_a_splitters_errors_are_those_that_scikit_learn_finds(splitter):
    X, y = linear_table(50, 3, rate=0)
    groups = np.arange(50) % 9 if isinstance(splitter, GroupKFold) else None
    errors = np.concatenate(
        [
            LinearRegression().fit(X[train], y[train]).predict(X[test]) - y[test]
            for train, test in splitter.split(X, y, groups)
        ]
    )

    validation = fit(X, y, FIXED, splits=splitter.split(X, y, groups)).report.validation

    assert (validation.scheme, validation.folds) == ("custom", splitter.get_n_splits(X))
    assert_allclose([validation.rmse, validation.baselines[1].rmse], np.sqrt(np.mean(errors**2)))


def test_given_splits_lose_the_rows_that_are_set_aside():
    X, y = linear_table(30, 2)
    y[[0, 25]] = np.nan
    given = [(np.arange(30) < 20, range(20, 30)), ([0], [1, 2])]

    ((train, test),) = plan_splits(prepare(Rows(X, y)), FitSettings(), given)

    assert (list(train), list(test)) == (list(range(1, 20)), [20, 21, 22, 23, 24, 26, 27, 28, 29])


@pytest.mark.parametrize(
    ("options", "code", "words"),
    [
        ({"groups": ["a"] * 60}, "too_few_groups", "one group"),
        ({"groups": ["a"] * 60, "order": range(60)}, "too_few_groups", "order alone"),
        ({"groups": [1, 2]}, "invalid_data", "each of the 60 rows"),
        ({"order": [3] * 60}, "too_few_times", "two distinct times"),
        ({"order": ["9 May", "10 May"] * 30}, "invalid_order", "text"),
        ({"given": [([0, 1], [1, 2])]}, "invalid_splits", "scores row 1"),
        ({"given": [([0, 1], [60])]}, "invalid_splits", "from 0 to 59"),
        ({"given": [([0.5], [2])]}, "invalid_splits", "row positions"),
        ({"given": [1, 2]}, "invalid_splits", "pairs"),
        ({"given": iter([])}, "invalid_splits", "only once"),
    ],
)
def test_splits_that_cannot_be_drawn_are_refused_with_the_cause(options, code, words):
    with pytest.raises(EngineError, match=words) as refusal:
        splits_of(**options)

    assert refusal.value.code == code


def test_ordered_folds_report_the_error_of_the_days_to_come():
    ratios = []
    for seed in range(24):
        X, y = random_walks(380, seed)
        past, future = slice(300), slice(300, None)
        random, ordered = (fit(X[past], y[past], order=o) for o in (None, np.arange(300)))
        ratios.append(
            [f.report.validation.rmse / rmse(f, X[future], y[future]) for f in (random, ordered)]
        )

    flattered, honest = np.exp(np.mean(np.log(ratios), axis=0))
    assert flattered < 0.7
    assert honest == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("components", [1, 2])
def test_grouped_folds_give_the_error_and_the_intervals_of_new_subjects(components):
    X, y, subjects = repeated_subjects(440, 5, 15)
    known, settings = subjects < 40, FitSettings(components=components)

    random, grouped = (fit(X[known], y[known], settings, groups=g) for g in (None, subjects[known]))

    def coverage(fitted):
        new = Predictor(fitted.model).predict(X[~known], 0.9)
        return np.mean((new.lower <= y[~known]) & (y[~known] <= new.upper))

    assert random.report.validation.rmse < 0.7 * rmse(random, X[~known], y[~known])
    assert grouped.report.validation.rmse > 0.85 * rmse(grouped, X[~known], y[~known])
    assert coverage(random) < 0.75 < coverage(grouped)  # 40 subjects fix a quantile only roughly.


def test_the_fingerprint_follows_the_scored_rows_and_not_the_model():
    X, y = linear_table(60, 3, rate=0)

    def mark(X=X, y=y, settings=FIXED, **roles):
        return fit(X, y, settings, **roles).report.validation.fingerprint

    assert mark() == mark(X[:, :2]) == mark(settings=FitSettings(cv=3, random_state=4))
    others = [
        mark(X[:50], y[:50]),
        mark(y=y + (np.arange(60) == 7)),
        mark(weights=1 + np.arange(60) % 2),
        mark(groups=np.arange(60) % 6),
        mark(groups=np.arange(60) // 6),
        mark(order=np.arange(60)),
    ]
    assert len({mark(), *others}) == 7

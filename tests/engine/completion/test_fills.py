"""How good and how possible the best single fills are, on tables whose truth is known."""

import numpy as np
import pandas as pd
import pytest

from rigid_engine import RigidImputer

GRADES = ["very low", "low", "medium", "high", "very high"]


def hide(frame, rng, share, columns=None):
    hidden = pd.DataFrame(rng.random(frame.shape) < share, columns=frame.columns)
    hidden[frame.columns.difference(columns or frame.columns)] = False
    return frame.mask(hidden), hidden


def quality(imputer):
    return {column.name: column for column in imputer.quality_}


def test_every_column_of_a_skewed_table_is_filled_with_possible_values():
    rng = np.random.default_rng(0)
    size = np.exp(1.3 * rng.standard_normal(12))
    city = rng.integers(12, size=900)
    sales = rng.poisson(60 * size[city]) + 1.0
    price = (1e5 * size[city] ** 0.2 * np.exp(0.1 * rng.standard_normal(900))).round(-2)
    truth = pd.DataFrame(
        {"city": [f"c{k}" for k in city], "sales": sales, "volume": sales * price, "price": price}
    )
    table, hidden = hide(truth, rng, 0.15)
    filled = RigidImputer().fit_transform(table)
    for name in truth:
        assert filled[name].isin(table[name].dropna()).all()
    errors = np.log(filled["volume"] / truth["volume"])[hidden["volume"]].abs()
    assert errors.median() < 0.1


@pytest.mark.parametrize("is_declared", [False, True])
def test_all_of_five_grades_are_filled_and_most_are_right(is_declared):
    rng = np.random.default_rng(1)
    score = rng.standard_normal(600)
    rank = np.digitize(score + 0.25 * rng.standard_normal(600), [-0.85, -0.25, 0.25, 0.85])
    truth = pd.DataFrame({"score": score, "y": rank + 0.35 * rng.standard_normal(600)})
    truth["grade"] = pd.Categorical.from_codes(rank, GRADES, ordered=is_declared)
    table, hidden = hide(truth, rng, 0.3, ["grade"])
    imputer = RigidImputer().fit(table)
    fills = imputer.transform(table)["grade"][hidden["grade"]]
    assert set(fills) == set(GRADES)
    assert (fills == truth["grade"][hidden["grade"]]).mean() > 0.8
    assert quality(imputer)["grade"].kind == ("ordered" if is_declared else "levels")


def detection_table(rng, n=400):
    lead = np.exp(rng.standard_normal(n)).round(2)
    text = np.where(lead < 0.5, "<0.5", np.where(lead > 6, ">6", lead.astype(str)))
    return lead, pd.DataFrame({"lead": text, "y": 3 * lead * np.exp(0.1 * rng.standard_normal(n))})


def test_cells_beyond_a_limit_are_filled_beyond_it_and_follow_their_row():
    lead, table = detection_table(np.random.default_rng(2))
    imputer = RigidImputer().fit(table)
    below, above = lead < 0.5, lead > 6
    for filled in (imputer.transform(table), *imputer.sample(table, 2, long=False)):
        values = filled["lead"].to_numpy()
        assert ((values[below] > 0) & (values[below] < 0.5)).all()
        assert (values[above] > 6).all()
        np.testing.assert_array_equal(values[~below & ~above], lead[~below & ~above])
        assert np.corrcoef(values[below], lead[below])[0, 1] > 0.5
        assert values[below].mean() == pytest.approx(lead[below].mean(), abs=0.05)


def test_a_new_limit_holds_though_training_saw_nothing_beyond_it():
    _, table = detection_table(np.random.default_rng(3), 100)
    rows = pd.DataFrame({"lead": ["<0.001", ">1000", "1.5"], "y": [9.0, 0.1, 4.0]})
    low, high, seen = RigidImputer("copula").fit(table).transform(rows)["lead"]
    assert (0 < low < 0.001, high > 1000, seen) == (True, True, 1.5)


@pytest.mark.parametrize("limit", ["<5", "≤4", "<= 4"])
def test_counts_below_a_limit_stay_whole(limit):
    rng = np.random.default_rng(4)
    counts = rng.poisson(7, 200)
    table = pd.DataFrame({"cases": np.where(counts < 5, limit, counts.astype(str))})
    table["rate"] = counts + rng.standard_normal(200)
    imputer = RigidImputer("copula").fit(table)
    assert {4} <= set(imputer.transform(table)["cases"][counts < 5]) <= {0, 1, 2, 3, 4}
    assert imputer.transform(table[counts >= 5])["cases"].dtype.kind == "f"


@pytest.mark.parametrize("seed", [0, 1])
def test_one_wild_cell_spoils_no_fill(seed):
    rng = np.random.default_rng(seed)
    x = rng.uniform(0, 6, 700)
    y = 50 + 10 * np.sin(x) + rng.standard_normal(700)
    table = np.column_stack([x, y])
    table[:200, 1], table[300, 1] = np.nan, 1e4 * y[300]
    errors = RigidImputer().fit_transform(table)[:200, 1] - y[:200]
    assert np.abs(errors).mean() < 1.2


def test_on_normal_columns_it_is_nearly_the_exact_conditional_mean():
    rng = np.random.default_rng(5)
    X = rng.standard_normal((1500, 4)) + 2 * rng.standard_normal((1500, 1))
    gaps = X.copy()
    gaps[:500, 0] = np.nan
    exact = X[:500, 1:].sum(axis=1) * 4 / 13
    errors = RigidImputer().fit_transform(gaps)[:500, 0] - X[:500, 0]
    assert errors.std() < 1.02 * (exact - X[:500, 0]).std()


def test_an_exact_relation_is_followed():
    a = np.random.default_rng(6).uniform(10, 50, 500)
    filled = RigidImputer().fit(np.column_stack([a, 3 * a])).transform([[40, np.nan]])
    assert filled[0, 1] == pytest.approx(120, rel=0.01)


def test_trees_follow_a_curve_that_the_copula_cannot_and_the_report_is_true():
    rng = np.random.default_rng(7)
    x = rng.uniform(-3, 3, 2000)
    truth = pd.DataFrame({"x": x, "y": np.cos(2 * x) + 0.1 * rng.standard_normal(2000)})
    truth["zone"] = np.array(["edge", "ring", "core"])[(np.abs(x) < 2) + (np.abs(x) < 1) * 1]
    table, hidden = hide(truth, rng, 0.3, ["y", "zone"])
    errors = {}
    for method in ("copula", "auto"):
        imputer = RigidImputer(method).fit(table)
        filled, reported = imputer.transform(table), quality(imputer)
        errors[method] = (filled["y"] - truth["y"])[hidden["y"]].abs().mean()
        wrong = (filled["zone"] != truth["zone"])[hidden["zone"]].mean()
        assert reported["y"].error == pytest.approx(errors[method], rel=0.2)
        assert reported["zone"].error == pytest.approx(wrong, abs=0.07)
        assert reported["y"].baseline_error == pytest.approx(0.62, rel=0.15)
    assert errors["auto"] < 0.35 * errors["copula"]
    assert wrong < 0.05
    assert reported["y"].method == "boosted"


def test_the_report_hides_the_cells_that_go_missing_together():
    rng = np.random.default_rng(8)
    level = rng.standard_normal(1500)
    truth = pd.DataFrame({"a": level, "b": level + 0.05 * rng.standard_normal(1500)})
    truth["age"] = rng.standard_normal(1500)
    table = truth.copy()
    table.loc[:499, ["a", "b"]] = np.nan
    imputer = RigidImputer().fit(table)
    actual = (imputer.transform(table)["a"] - truth["a"])[:500].abs().mean()
    assert quality(imputer)["a"].error == pytest.approx(actual, rel=0.2)
    assert [w.columns for w in imputer.warnings_ if w.code == "poor_fills"] == [["a", "b"]]


def test_a_level_beyond_the_commonest_hundred_can_still_be_drawn():
    rng = np.random.default_rng(9)
    table = pd.DataFrame({"shop": [f"s{k}" for k in rng.integers(130, size=900)]})
    table["x"] = rng.standard_normal(900)
    table.loc[:299, "shop"] = None
    (drawn,) = RigidImputer("copula").fit(table).sample(table, 1, long=False)
    rarest = table["shop"].value_counts().index[110:]
    assert drawn["shop"][:300].isin(rarest).sum() > 3
    assert drawn["shop"].isin(table["shop"].dropna()).all()

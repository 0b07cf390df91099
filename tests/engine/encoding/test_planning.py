from operator import attrgetter

import numpy as np
import polars as pl
import pytest

from app.errors import TooLarge
from rigid_engine.encoding.pooling import pool_levels
from rigid_engine.errors import EngineError
from tests.support.planning import plan

X = [0.5, 1.5, 4.0, 2.5, 8.0, 3.5]
Y = [1.1, 2.3, 2.9, 4.2, 5.4, 5.8]


@pytest.mark.parametrize(
    ("columns", "target", "features", "code", "words"),
    [
        ({}, "Yeild", None, "unknown_column", "Did you mean 'yield'?"),
        ({}, "height", None, "unknown_column", "Its columns are 'alcohol', 'yield'."),
        ({}, "yield", ["alcohl"], "unknown_column", "Did you mean 'alcohol'?"),
        ({}, "yield", ["alcohol", "Alcohol"], "duplicate_column", "twice"),
        ({}, "yield", ["alcohol", "yield"], "target_is_feature", "'yield' is the target"),
        ({}, "yield", [], "no_features", "No column"),
        ({"yield": list("aabbab")}, "yield", None, "target_not_numeric", "such as 'a', 'b'"),
        ({"yield": [7.31] * 6}, "yield", None, "constant_target", "7.31"),
        ({"yield": [0.3, 0.1 + 0.2] * 3}, "yield", None, "constant_target", "0.3"),
        ({"yield": [*Y[:4], None, None]}, "yield", None, "too_few_rows", "4 usable rows"),
        ({"yield": [None] * 6}, "yield", None, "too_few_rows", "0 usable rows"),
        ({"alcohol": [None, None, *X[2:]]}, "yield", None, "too_few_rows", "4 usable rows"),
    ],
)
def test_a_hopeless_fit_is_refused_with_its_cause(tmp_path, columns, target, features, code, words):
    with pytest.raises(EngineError) as refused:
        plan(tmp_path, {"alcohol": X, "yield": Y} | columns, target, features)
    assert refused.value.code == code
    assert words in refused.value.detail


def test_a_tiny_target_is_not_constant(tmp_path):
    assert plan(tmp_path, {"x": X, "y": np.array(Y) * 1e-12})[0].n_usable_rows == 6


def test_levels_count_towards_the_limit_on_terms(tmp_path):
    columns = {"x": X, "kind": list("abcabc"), "y": Y}
    assert len(plan(tmp_path, columns, max_terms=4)[0].encoder.layout.terms) == 4
    with pytest.raises(TooLarge, match="RIGID_MAX_TERMS"):
        plan(tmp_path, columns, max_terms=3)


def test_ids_and_free_text_are_left_out_unless_named(tmp_path):
    x, y = np.random.default_rng(0).normal(size=(2, 60))
    columns = {
        "id": range(1, 61),
        "note": [f"sold to buyer {i}" for i in range(60)],
        "x": x,
        "y": y,
    }

    found, _ = plan(tmp_path, columns)
    assert found.encoder.features == ["x"]
    assert [(w.code, w.columns) for w in found.warnings] == [("columns_left_out", ["id", "note"])]

    assert plan(tmp_path, columns, "y", ["x", "ID"])[0].encoder.features == ["x", "id"]
    with pytest.raises(EngineError, match="'note' holds free text"):
        plan(tmp_path, columns, "y", ["note"])


def test_the_size_of_the_problem_is_that_of_the_usable_matrix(tmp_path):
    rng = np.random.default_rng(0)
    frame = pl.DataFrame({name: rng.normal(size=200) for name in ("^a$", "*", "y")})
    frame = frame.with_columns(kind=pl.Series(rng.choice(list("abc"), 200)))
    columns = {
        name: [None if rng.random() < 0.4 else value for value in values]
        for name, values in frame.to_dict(as_series=False).items()
    }

    found, table = plan(tmp_path, columns)
    terms, y = attrgetter("X", "y")(found.arrays(table))
    gaps = np.isnan(terms[~np.isnan(y) & ~np.isnan(terms).all(axis=1)])

    assert found.encoder.layout.terms == ("^a$", "*", "kind=a", "kind=b", "kind=c")
    assert found.n_usable_rows == len(gaps)
    assert found.missing_share == pytest.approx(gaps.mean())
    assert found.n_patterns == len(np.unique(gaps, axis=0))


@pytest.mark.parametrize(
    ("counts", "levels", "pooled"),
    [
        ({"b": 500, "A": 5, "x": 1, "y": 4}, ("A", "b", "(other)"), ("y", "x")),
        ({"b": 500, "x": 1}, ("b", "x"), ()),
        ({"a": 3, "b": 1, "c": 1}, ("a", "b", "c"), ()),
        ({"(other)": 500, "x": 1, "y": 1}, ("(other)", "((other))"), ("x", "y")),
    ],
)
def test_only_several_rare_levels_are_pooled(counts, levels, pooled):
    assert pool_levels(counts) == (levels, pooled)


def test_a_column_has_at_most_a_hundred_terms():
    levels, pooled = pool_levels({f"level {n}": n for n in range(1000, 1300)})
    assert (len(levels), len(pooled), pooled[0]) == (100, 201, "level 1200")

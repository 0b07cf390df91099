from collections import Counter

import numpy as np
import polars as pl
import pytest

from app.tables.profile import profile_table
from rigid_engine.severity import ranked
from tests.support.tables import CITIES_CSV, read

NOISE = np.random.default_rng(0).normal(20, 5, 60).round(1).tolist()


def profiled(frame):
    return profile_table(read(frame.write_csv()))


def checked(name, cells):
    profile, notices = profiled(pl.DataFrame({name: cells, "p": NOISE, "q": NOISE}))
    return profile.columns[0], {notice.code: notice.message for notice in notices}


def test_a_small_table():
    profile, _ = profile_table(read(CITIES_CSV))
    city, _, day = profile.columns
    assert [(level.level, level.count) for level in city.levels] == [("Oslo", 2), ("Zürich", 1)]
    assert (day.earliest, day.latest) == ("2023-12-24T00:00:00", "2024-02-01T00:00:00")
    assert profile.preview[1] == ["Oslo", None, "2024-02-01T00:00:00"]
    assert profile.matrix.gaps == ["000", "010", "101", "000"]
    assert (profile.n_complete_rows, profile.missing_share) == (2, 0.25)


def test_statistics_patterns_and_overlap_match_numpy():
    rng = np.random.default_rng(1)
    X = rng.normal(size=(300, 70)).round(2)
    gaps = (rng.random((25, 70)) < 0.3)[rng.integers(25, size=300)]
    X[gaps] = np.nan
    profile, _ = profiled(pl.DataFrame(X))

    seen = X[~gaps[:, 3], 3]
    found = profile.columns[3].statistics
    assert [found.min, found.q1, found.median, found.q3, found.max, found.mean, found.std] == (
        pytest.approx([*np.quantile(seen, [0, 0.25, 0.5, 0.75, 1]), seen.mean(), seen.std(ddof=1)])
    )
    assert found.histogram == np.histogram(seen, 20)[0].tolist()
    assert profile.columns[3].n_distinct == len(set(seen))

    counts = Counter(tuple(f"column_{j}" for j in np.flatnonzero(row)) for row in gaps)
    assert profile.n_patterns == len(counts)
    assert [p.count for p in profile.patterns] == [n for _, n in counts.most_common(20)]
    assert all(counts[tuple(p.missing)] == p.count for p in profile.patterns)
    observed = (~gaps[:, gaps.any(axis=0)]).astype(int)
    assert profile.overlap.counts == (observed.T @ observed).tolist()


@pytest.mark.parametrize("extremes", ["1.7e308\n-1.7e308\n1e308", "5e-324\n0\n0", "0\n0\n0"])
def test_statistics_stay_finite(extremes):
    profile, _ = profile_table(read(f"x\n{extremes}\n"))
    assert "null" not in profile.columns[0].statistics.model_dump_json()


@pytest.mark.parametrize(
    ("name", "cells", "code"),
    [
        ("n", range(1, 61), "id_column"),
        ("ticket", range(5001, 5061), "id_column"),
        ("customerId", [n * n % 997 for n in range(60)], "id_column"),
        ("ref", [f"A{n * 7}" for n in range(60)], "id_column"),
        ("remark", [f"called back on day {n}" for n in range(60)], "text_column"),
    ],
)
def test_ids_and_free_text_are_not_default_features(name, cells, code):
    column, warnings = checked(name, list(cells))
    assert (column.default_feature, list(warnings)) == (False, [code])


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("year", range(1960, 2020)),
        ("price", [n * n * 13 for n in range(60)]),
        ("acid", [n * n % 997 for n in range(60)]),
        ("score", [n % 3 - 1 for n in range(60)]),
        ("rain", [0] * 40 + NOISE[:20]),
        ("age", [*range(41, 98), 99, 99, 99]),
    ],
)
def test_ordinary_columns_draw_no_warning(name, cells):
    column, warnings = checked(name, [float(cell) for cell in cells])
    assert (column.default_feature, warnings) == (True, {})


@pytest.mark.parametrize(("slope", "is_quantity"), [(3, True), (0.1, True), (1, False), (0, False)])
def test_a_count_is_a_quantity_if_another_column_is_a_multiple_of_it(slope, is_quantity):
    a = np.arange(1, 61)
    profile, _ = profiled(pl.DataFrame({"a": a, "b": slope * a + 5, "y": NOISE}))
    assert profile.columns[0].default_feature is is_quantity


@pytest.mark.parametrize(("cell", "code"), [(None, "empty_column"), (7.31, "constant_column")])
def test_empty_and_constant_columns_are_named(cell, code):
    column, warnings = checked("x", [cell] * 60)
    assert (column.type, list(warnings)) == ("numeric", [code])


@pytest.mark.parametrize(("sentinel", "count"), [(-200, 8), (-999, 1), (9999, 3), (-200, 50)])
def test_a_pile_far_from_the_rest_is_reported_and_kept(sentinel, count):
    column, warnings = checked("x", NOISE[count:] + [float(sentinel)] * count)
    assert column.n_missing == 0
    assert f"`missing_values={sentinel}`" in warnings["likely_sentinel"]


def test_the_last_date_there_is_is_reported():
    _, warnings = checked("until", ["2024-01-31", "9999-12-31"] * 30)
    assert "`missing_values=9999-12-31`" in warnings["likely_sentinel"]


def test_a_warning_that_many_columns_share_is_given_once():
    _, notices = profiled(pl.DataFrame({f"c{n}": [1, 1] for n in range(50)}))
    (notice,) = ranked(notices)
    assert len(notice.columns) == 50

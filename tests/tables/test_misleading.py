"""Columns and rows that would mislead a model, and their innocent doubles."""

import numpy as np
import pytest

from app.tables.profile import profile_table
from tests.support.tables import read, values, warned

RNG = np.random.default_rng(0)


def noticed(name, cells, **options):
    table = read(
        "\n".join([f"x,{name}", *(f"{i % 7}.5,{c}" for i, c in enumerate(cells))]), **options
    )
    profile, notices = profile_table(table)
    return profile.columns[1], warned(table) | {n.code: n.message for n in notices}


@pytest.mark.parametrize(
    ("rest", "codes"),
    [
        ([1, 2, 3, 4, 5], [98, 99]),
        ([120, 340, 75, 210, 90], [997, 998, 999]),
        ([0, 1, 2, 3, 4], [77, 88, 99]),
        ([0, 12, 30, 45, 80], [-9, -8, -1]),
        ([1.5, -2.5, 3.5, 0.5, 6.5], [-999, -998]),
    ],
)
def test_missing_codes_do_not_hide_each_other(rest, codes):
    cells = rest * 20 + codes * 4
    message = noticed("a", cells)[1]["likely_sentinel"]
    options = [f"a:{code}" for code in codes]
    assert all(f"`missing_values={option}`" in message for option in options)
    assert noticed("a", cells, missing_values=options)[0].n_missing == 4 * len(codes)


@pytest.mark.parametrize(
    "cells", [list(range(60, 100)) * 3, list(range(-5, 6)) * 9, list(range(-9, 30)) * 3]
)
def test_the_ends_of_a_scale_are_no_codes(cells):
    assert "likely_sentinel" not in noticed("a", cells)[1]


@pytest.mark.parametrize(
    ("name", "is_feature"),
    [("PID", False), ("parcel_no", False), ("SEQN", False), ("population", True), ("paid", True)],
)
def test_numbers_that_all_differ_are_ids_only_by_their_name(name, is_feature):
    cells = RNG.choice(10**6, 50, replace=False) + 526_000_000
    assert noticed(name, cells)[0].default_feature == is_feature


def test_postcodes_are_labels_and_other_codes_are_questioned():
    cells = RNG.choice([41103, 41109, 41112, 41158], 50)
    for name in ("zip_code", "Postcode", "homeZip", "PLZ"):
        column, warnings = noticed(name, cells)
        assert (column.type, "`types`" in warnings["read_as_labels"]) == ("categorical", True)
    assert noticed("zip_code", cells, types=["zip_code:numeric"])[0].type == "numeric"
    assert "`types=store_id:categorical`" in noticed("store_id", cells)[1]["likely_codes"]
    assert "likely_codes" in noticed("zip", 41000 + RNG.choice(900, 50))[1]
    assert noticed("zip_speed", cells)[1] == {}


def test_limits_are_gaps_among_measurements_and_levels_among_a_few_counts():
    column, _ = noticed("lead", ["<0.5", "<0.2", "<1"] * 30 + [n / 4 for n in range(4, 24)])
    assert (column.type, column.n_missing) == ("numeric", 90)
    assert noticed("children", [0, 1, 2, ">2"] * 10)[0].type == "categorical"


NUMBERS = RNG.uniform(1, 30, (30, 3)).round(1)


def with_last(*rows, label=""):
    body = [f"north,{a},{b},{c}" for a, b, c in NUMBERS]
    return "\n".join(["site,a,b,c", *body, *(f"{label},{a},{b},{c}" for a, b, c in rows)])


@pytest.mark.parametrize(
    "rows",
    [
        [NUMBERS.min(0), NUMBERS.max(0)],
        [NUMBERS.max(0)],
        [NUMBERS.mean(0).round(2), NUMBERS.std(0, ddof=1).round(2), np.median(NUMBERS, 0)],
    ],
)
def test_unlabelled_summaries_below_the_data_are_reported(rows):
    assert f"`skip_footer={len(rows)}`" in warned(read(with_last(*rows)))["summary_rows"]
    assert read(with_last(*rows), skip_footer=len(rows)).warnings == []


def test_a_last_row_that_only_resembles_a_summary_is_not():
    assert read(with_last(NUMBERS.max(0), label="north")).warnings == []
    assert read(with_last(NUMBERS.max(0) - [0, 0, 1])).warnings == []


def in_code_page(letters, encoding):
    return read(f"sex,age\n{letters[0]},30\n{letters[1]},31\n".encode(encoding))


@pytest.mark.parametrize(
    ("letters", "encoding"), [("男女", "gbk"), ("女男", "gbk"), ("男女", "cp932"), ("éà", "cp1252")]
)
def test_one_letter_labels_in_a_code_page_are_read(letters, encoding):
    assert values(in_code_page(letters, encoding)) == list(letters)


@pytest.mark.parametrize(("letters", "encoding"), [("남여", "cp949"), ("男女", "big5")])
def test_where_the_bytes_cannot_tell_the_warning_shows_the_other_readings(letters, encoding):
    message = warned(in_code_page(letters, encoding))["guessed_encoding"]
    assert f"{encoding} ('{letters[0]}')" in message

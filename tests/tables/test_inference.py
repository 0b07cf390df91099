"""Types, markers and formats, guessed for whole columns."""

from datetime import datetime

import pytest

from app.tables.formats import splitting
from rigid_engine.names import level_key, name_key
from tests.support.tables import column, read, refused, values, warned

NUMBERS = [f"{n * 1.25}" for n in range(500)]


def kind(table):
    return table.reading.columns[0].type


def test_markers_among_numbers_are_gaps_counted_by_marker():
    markers = ["NA", "N/A", "NaN", "null", "?", ".", "-", "#N/A", ""]
    table = column("1", *markers, "NA", " ", "2")
    assert values(table) == [1, *[None] * 11, 2]
    assert table.markers[0] == dict.fromkeys(markers, 1) | {"NA": 2, "": 2}
    assert table.warnings == []


@pytest.mark.parametrize("levels", [["FR", "NA", "DE"], ["Brick", "None", "Stone"], ["+", "-"]])
def test_a_marker_that_is_like_the_other_levels_is_a_level(levels):
    table = column(*levels)
    assert values(table) == levels
    assert f"`missing_values=x:{levels[1]}`" in warned(table)["marker_as_level"]
    settled = column(*levels, missing_values=[f"x:{levels[1]}"])
    assert (values(settled)[1], settled.warnings) == (None, [])


def test_na_among_other_levels_is_a_gap_until_it_is_kept():
    table = column("Paved", "NA", "Na", "?")
    assert values(table) == ["Paved", None, "Na", None]
    assert "`keep_values=x:NA`" in warned(table)["marker_as_gap"]
    assert values(column("Paved", "NA", keep_values=["x:NA"])) == ["Paved", "NA"]


@pytest.mark.parametrize("slip", ["12,O", "inf", "1e999", "12,5", "5 kg"])
def test_one_slip_among_numbers_is_a_gap_and_is_named(slip):
    table = column(*NUMBERS[:400], slip, *NUMBERS[400:])
    assert values(table)[399:402] == [498.75, None, 500]
    assert "in row 401" in warned(table)["unreadable_cells"]


def test_a_frequent_word_among_many_numbers_is_a_gap():
    table = column(*NUMBERS[:50], *["not measured"] * 30)
    assert (kind(table), table.markers[0]) == ("numeric", {"not measured": 30})
    assert column(*NUMBERS[:50], "not measured", missing_values=["Not Measured"]).warnings == []


def test_numbers_mixed_with_labels_are_labels_and_reported():
    table = column(*["0", "1", "2", "3+"] * 5)
    assert values(table)[:4] == ["0", "1", "2", "3+"]
    assert "'3+' in row 4" in warned(table)["read_as_labels"]


@pytest.mark.parametrize(
    ("late", "expected"),
    [(["2.5"], [1, 2.5]), (["1,234"], [1, 1234]), (list("abcdef") * 100, ["1.0", "f"])],
)
def test_a_type_may_change_late_in_the_file(late, expected, monkeypatch):
    monkeypatch.setattr(splitting, "BLOCK_CHARS", 500)
    cells = values(column(*["1.0"] * 1000, *late))
    assert [cells[0], cells[-1]] == expected


@pytest.mark.parametrize(
    ("content", "number", "is_sure"),
    [
        ('a,b\n"1,234",1\n', 1234, False),
        ("a;b\n1,234;1\n", 1.234, False),
        ("a;b\n1.234;1\n", 1.234, False),
        ("a,b\n1.234,1\n", 1.234, True),
        ("a;b\n1.234;0,5\n", 1234, True),
        ("a;b\n1,234;0.5\n", 1234, True),
        ("a;b\n1.234;1\n1.234.567;2\n", 1234, True),
        ("a;b\n1.234;0,5\n1.25;0,5\n1;0,5\n", 1.234, True),
    ],
)
def test_the_decimal_mark_comes_from_the_column_or_the_file_or_is_reported(
    content, number, is_sure
):
    table = read(content)
    assert values(table)[0] == number
    assert list(warned(table)) == ([] if is_sure else ["ambiguous_decimal"])


def test_the_decimal_option_settles_it():
    table = read("a;b\n1.234;1,234\n", decimal=",")
    assert (table.frame.rows(), table.warnings, table.reading.decimal) == ([(1234, 1.234)], [], ",")


@pytest.mark.parametrize("spelling", ["{}%", "€{}", "{} kg"])
def test_units_are_left_off_and_reported(spelling):
    table = column(spelling.format(12), spelling.format(3.5))
    assert values(table) == [12, 3.5]
    assert list(warned(table)) == ["unit_removed"]


@pytest.mark.parametrize(
    "cells",
    [
        ["4WD", "2WD"],
        ["1st", "2nd"],
        ["$5", "€5"],
        ["02134", "90210"],
        ["1.2.3", "1.2.10"],
        [str(2**60), str(2**60 + 1)],
    ],
)
def test_labels_and_codes_keep_their_text(cells):
    assert values(column(*cells)) == cells


def test_two_digit_padding_does_not_make_codes():
    assert values(column("01", "12")) == [1, 12]


def test_types_override_the_guess():
    assert values(column("007", "010", types={"X ": "numeric"})) == [7, 10]
    assert values(column("1", "1.0", "2", types={"x": "categorical"})) == ["1", "1", "2"]
    assert values(column("20240131", types={"x": "datetime"})) == [datetime(2024, 1, 31)]
    assert "'a' in row 1" in refused("x,y\na,1\n", "wrong_type", types={"x": "numeric"})


@pytest.mark.parametrize("option", [{"types": ["alcohl:text"]}, {"missing_values": ["alcohl:0"]}])
def test_an_option_with_a_misspelt_column_is_refused(option):
    assert "'alcohol'" in refused("alcohol\n1\n", "unknown_column", **option)


@pytest.mark.parametrize(
    ("markers", "rows"),
    [
        (["-200"], [(None, 0), (0, None), (12, 1)]),
        (["b:0"], [(-200, None), (0, -200), (12, 1)]),
        (["-200,12"], [(-200, 0), (0, -200), (12, 1)]),
        (["12,-200"], [(None, 0), (0, None), (None, 1)]),
        (["12,O"], [(-200, 0), (0, -200), (12, 1)]),
    ],
)
def test_missing_values_match_numbers_by_value(markers, rows):
    assert read("a,b\n-200.0,0\n0,-200\n12,1\n", missing_values=markers).frame.rows() == rows


def test_spellings_of_a_level_become_the_commonest():
    table = column("New York", " new  york", "New York ", "Oslo", "Oslo.")
    assert values(table) == ["New York"] * 3 + ["Oslo", "Oslo."]
    assert list(warned(table)) == ["merged_levels", "similar_levels"]


def test_yes_and_no_have_many_spellings():
    table = column("Yes", "Yes", "TRUE", "y", "no", "no", "F", "None")
    assert values(table) == ["Yes"] * 4 + ["no"] * 3 + [None]
    assert table.reading.columns[0].yes_no
    assert values(column("F", "N", "F")) == ["F", "N", "F"]


def test_keys():
    assert name_key(" Fixed\xa0 ACIDITY\ufeff") == name_key("fixed acidity")
    assert len({level_key(value) for value in (1, 1.0, "1", "1.00 ")}) == 1
    assert level_key(True) == level_key("YES") != level_key("1")
    assert level_key("007") != level_key(7) != level_key(70)


@pytest.mark.parametrize(
    ("content", "options", "month", "is_sure"),
    [
        ("d,n\n01/02/2024,1\n13/02/2024,1\n", {}, 2, True),
        ("d,n\n01/02/2024,1\n02/13/2024,1\n", {}, 1, True),
        ("d,e\n01/02/2024,13/02/2024\n", {}, 2, True),
        ("d,n\n01/02/2024,1\n", {"day_first": True}, 2, True),
        ("d,n\n01/02/2024,1\n", {}, 1, False),
        ("d,n\n01.02.2024,1\n", {}, 2, False),
        ("date,n\n20240201,1\n", {}, 2, True),
    ],
)
def test_the_order_of_day_and_month_is_found_or_reported(content, options, month, is_sure):
    table = read(content, **options)
    assert values(table)[0].month == month
    assert list(warned(table)) == ([] if is_sure else ["ambiguous_dates"])


@pytest.mark.parametrize(
    ("content", "code"),
    [
        ("d,n\n24-01-31,1\n24-02-15,2\n", "ambiguous_dates"),
        ("kind,n\nx,1\nSubtotal,1\ny,2\n", "total_rows"),
        ('"a,b"\n"x,y"\n', "one_column"),
    ],
)
def test_what_may_have_been_misread_is_reported(content, code):
    assert list(warned(read(content))) == [code]


def test_serial_numbers_are_dates_only_under_such_a_name():
    table = read("saleDate,age_days\n45322.5,45322\n")
    assert table.frame.rows() == [(datetime(2024, 1, 31, 12), 45322)]
    assert list(warned(table)) == ["serial_dates"]


def test_times_with_and_without_a_zone_are_reported():
    table = column("2024-01-31T12:00+01:00", "2024-01-31 12:00")
    assert [moment.hour for moment in values(table)] == [11, 12]
    assert list(warned(table)) == ["mixed_time_zones"]

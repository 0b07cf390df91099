"""The spellings of numbers and dates, one cell at a time and in bulk."""

import pickle
from datetime import datetime

import polars as pl
import pytest

from rigid_engine.encoding.cells.parsing import BadCell, parse_cell, parse_cells
from rigid_engine.encoding.schemas import ColumnFormat


def both_ways(text, kind, **fields):
    format = ColumnFormat(name="^x$", type=kind, **fields)
    in_bulk = parse_cells(pl.Series("^x$", [None, text]), format)
    assert (in_bulk.name, in_bulk[0], in_bulk[1]) == ("^x$", None, parse_cell(text, format))
    return in_bulk[1]


@pytest.mark.parametrize(
    ("decimal", "spellings", "number"),
    [
        (".", ["1234.5", " +1234.50 ", "1,234.5", "1 234.5", "1'234.5", "1.2345E3"], 1234.5),
        (".", ["$1,234.50", "1234.5 €", "USD 1234.5", "１２３４．５"], 1234.5),
        (",", ["1234,5", "1.234,5", "1\u202f234,5", "R$ 1.234,50", "1234.5"], 1234.5),
        (".", ["−3", "–3", "(3)", "3-", "-$3", "$-3", "($3.00)", "$(3)", "-3."], -3),
        (".", ["12,34,567", "1,234,567"], 1234567),
        (",", ["1.234"], 1234),
        (".", [" $ -  "], 0),
        (".", ["", " ", "NA", "n/a", "NaN", "null", "?", ".", "-", "#N/A", "None"], None),
    ],
)
def test_numbers(decimal, spellings, number):
    assert {both_ways(text, "numeric", decimal=decimal) for text in spellings} == {number}


@pytest.mark.parametrize(
    "text",
    ["abc", "12,O", "1,2", "1,23,4", "1 2", "1-2", "--1", "(1", "10²", "1_0", "0x10", "5%", "5k",
     "Infinity", "1e999"],
)  # fmt: skip
def test_what_is_not_a_finite_number_is_refused_by_row_and_column(text):
    with pytest.raises(BadCell, match=r"Row 2, column 'x': '.*' is not a") as caught:
        parse_cells(pl.Series(["1", text]), ColumnFormat(name="x", type="numeric"))
    assert pickle.loads(pickle.dumps(caught.value)).value == text


def test_a_unit_must_be_the_one_from_training():
    assert both_ways("12.5 %", "numeric", unit="%") == both_ways("12.5", "numeric", unit="%")
    with pytest.raises(BadCell, match=r"not a number in \$"):
        both_ways("€5", "numeric", unit="$")


def test_markers_from_training_match_numbers_by_value():
    format = ColumnFormat(name="x", type="numeric", missing_values=["lost"], sentinels=[-200])
    assert parse_cells(pl.Series(["-200.0", "LOST", "2"]), format).to_list() == [None, None, 2]
    assert parse_cells(pl.Series([-200, 2]), format).to_list() == [None, 2]


@pytest.mark.parametrize(
    ("spellings", "moment"),
    [
        (
            ["2024-01-31", "2024/1/31", "31/01/2024", "1/31/24", "31.01.2024", "31-Jan-24",
             "31JAN2024", "January 31st, 2024", "Wed, 31 Jan 2024", "20240131", "2024年1月31日",
             "2024-01-30 24:00"],
            datetime(2024, 1, 31),
        ),
        (
            ["2024-01-31T15:05:00", "2024-01-31 15:05", "1/31/2024 3:05 PM", "2024-01-31T15:05Z",
             "2024-01-31T20:35:00+05:30", "2024-01-31 10:05:00.000000000 -0500"],
            datetime(2024, 1, 31, 15, 5),
        ),
        (["2024-03", "Mar 2024", "03/2024"], datetime(2024, 3, 1)),
        (["2024-01-31 00:00:00.25", "1/31/24 12:00:00.25 am"],
         datetime(2024, 1, 31, 0, 0, 0, 250000)),
    ],
)  # fmt: skip
def test_dates(spellings, moment):
    assert {both_ways(text, "datetime") for text in spellings} == {moment}


@pytest.mark.parametrize("text", ["2024-02-30", "2024-01-31 25:00", "1.2.10", "18:30", "soon"])
def test_what_is_not_a_date_is_refused(text):
    with pytest.raises(BadCell, match="is not a date"):
        both_ways(text, "datetime", day_first=True)


def test_day_and_month_are_never_guessed_for_a_lone_cell():
    assert both_ways("01/02/2024", "datetime", day_first=True) == datetime(2024, 2, 1)
    assert both_ways("01/02/2024", "datetime", day_first=False) == datetime(2024, 1, 2)
    with pytest.raises(BadCell, match="day or the month first"):
        both_ways("01/02/2024", "datetime")


def test_times_of_day():
    spellings = ["18:30", "6:30 pm", "18.30.00", "1970-01-01T18:30:00"]
    moments = {both_ways(text, "datetime", time_only=True) for text in spellings}
    assert moments == {datetime(1970, 1, 1, 18, 30)}

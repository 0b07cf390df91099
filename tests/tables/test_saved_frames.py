"""Frames as pandas and Arrow save them."""

import io
from datetime import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

from app.tables.profile import profile_table
from tests.support.tables import read, refused, values

FRAME = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 2)), columns=["x", "y"])
SAMPLE = FRAME.sort_values("y").reset_index(drop=True).sample(60, random_state=0, replace=True)


def arrow(**columns):
    file = io.BytesIO()
    parquet.write_table(pa.table(columns), file)
    return file.getvalue()


def excel(frame):
    file = io.BytesIO()
    frame.to_excel(file)
    return file.getvalue()


def left_out(content):
    profile, notices = profile_table(read(content))
    names = [column.name for column in profile.columns if not column.default_feature]
    assert names == [notice.columns[0] for notice in notices if notice.code == "id_column"]
    return names


@pytest.mark.parametrize(
    ("save", "name"),
    [
        (pd.DataFrame.to_csv, "column_1"),
        (excel, "column_1"),
        (pd.DataFrame.to_parquet, "__index_level_0__"),
        (lambda frame: frame.drop_duplicates().rename_axis("visit").to_parquet(), "visit"),
        (lambda frame: pd.read_csv(io.StringIO(frame.to_csv())).to_csv(index=False), "Unnamed: 0"),
    ],
)
def test_an_index_is_no_feature(save, name):
    assert left_out(save(SAMPLE)) == [name]


def test_an_index_that_was_named_for_what_it_measures_is_a_feature():
    years = pd.Index(range(2020, 1820, -1), name="year").to_numpy()
    for index in (pd.Index(years, name="year"), pd.date_range("2020", periods=200, name="day")):
        assert left_out(FRAME.set_index(index).to_parquet()) == []


@pytest.mark.parametrize("freq", ["Y", "Y-JUN", "Q", "Q-NOV", "M", "2M", "W", "W-WED", "D", "h"])
def test_a_period_is_its_first_moment(freq):
    periods = pd.period_range("1968-12-25", periods=14, freq=freq).insert(1, pd.NaT)
    table = read(pd.DataFrame({"at": periods, "x": 1.5}).to_parquet())
    assert pd.DatetimeIndex(values(table)).equals(periods.start_time)


def test_offsets_intervals_and_arrows_json_are_read():
    frame = pd.DataFrame(
        {
            "at": pd.date_range("2024-01-31 05:30", periods=2, tz="+05:30"),
            "band": pd.interval_range(0, 2, closed="left"),
        }
    )
    assert read(frame.to_parquet()).frame.row(0) == (datetime(2024, 1, 31), "[0, 1)")
    assert values(read(arrow(tags=pa.array(['{"a":1}'], pa.json_())))) == ['{"a":1}']


def test_a_decimal_is_read_or_its_column_is_named():
    prices = [Decimal("1.50")]
    assert values(read(arrow(price=pa.array(prices, pa.decimal256(20, 2))))) == [1.5]
    content = arrow(x=[1], price=pa.array(prices, pa.decimal256(50, 2)))
    assert "'price'" in refused(content, "unsupported_column")


def test_a_category_stays_one_and_keeps_its_order():
    grades = pd.Categorical(["mid", "low", "top"], ["low", "mid", "top"], ordered=True)
    frame = pd.DataFrame({"grade": grades, "zone": pd.Categorical([3, 1, 3])})
    formats = read(frame.to_parquet()).reading.columns
    assert [(f.type, f.order) for f in formats] == [
        ("categorical", ["low", "mid", "top"]),
        ("categorical", []),
    ]


@pytest.mark.parametrize("code", [-999.9, 99999999, 9.96921e36])
def test_a_missing_code_is_matched_in_single_precision(code):
    content = arrow(x=np.float32([1.5, code]), y=[1, 2])
    table = read(content, missing_values=[str(code)])
    assert values(table) == values(read(content, known=table.reading.columns)) == [1.5, None]

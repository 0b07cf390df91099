"""Data frames and loose values, in and out."""

import datetime as dt
import json
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pandas.testing import assert_frame_equal
from polars.testing import assert_frame_equal as assert_polars_equal

from rigid_client import Client, InvalidInput

pytestmark = pytest.mark.one_backend

PREDICTED = ["prediction", "prediction_lower", "prediction_upper", "prediction_outlying"]
GAPS = [None, float("nan"), np.float32("nan"), pd.NA, pd.NaT, np.datetime64("NaT", "ns")]


def mixed_frame(n=60):
    """Columns of many dtypes, each with one gap in a row of its own, and then `y`."""
    rng = np.random.default_rng(0)
    days = pd.to_timedelta(rng.integers(0, 900, n), unit="D")
    frame = pd.DataFrame(
        {
            "^float$": rng.normal(size=n),
            "single": rng.normal(size=n).astype("float32"),
            "nullable": pd.array(rng.integers(0, 50, n), dtype="Int64"),
            "objects": pd.Series(rng.normal(size=n), dtype=object),
            "text": rng.choice(["red", "green"], n),
            "grade": pd.Categorical(rng.choice([1, 2, 3], n), ordered=True),
            "flag": pd.array(rng.random(n) < 0.5, dtype="boolean"),
            "day": pd.Timestamp("2020-01-01") + days,
            "zoned": (pd.Timestamp("2020-01-01", tz="Asia/Tokyo") + days[::-1]),
            "span": pd.to_timedelta(rng.integers(0, 900, n), unit="s").as_unit("us"),
        }
    )
    y = frame["^float$"] + frame["grade"].astype(float) + 0.1 * rng.normal(size=n)
    for j in range(frame.shape[1]):
        frame.iloc[j, j] = None
    frame["y"] = y
    frame.index = pd.Index([f"row {i // 2}" for i in range(n)], name="tag")
    return frame


@pytest.fixture(scope="module")
def mixed_id(server):
    with Client(server.url, on_warning=lambda notice: None) as client:
        return client.fit(mixed_frame(), "y").id


@pytest.fixture
def mixed(client, mixed_id):
    return client.get_model(mixed_id)


def test_pandas_dtypes_become_column_types_and_gaps(client, mixed):
    columns = client.get_dataset(mixed.dataset_id).columns
    assert [column.name for column in columns] == list(mixed_frame())
    assert [column.n_missing for column in columns] == [1] * 10 + [0]
    assert [column.type for column in columns] == (
        ["numeric"] * 4 + ["categorical"] * 3 + ["datetime"] * 2 + ["numeric"] * 2
    )


def test_a_frame_gives_a_frame_with_its_index_and_the_same_values_as_its_rows(mixed):
    frame = mixed_frame()
    result = mixed.predict(frame.assign(note=[[1]] * len(frame)), level=0.8)
    rows = mixed.predict([row for _, row in frame.iterrows()], level=0.8)
    assert list(result) == PREDICTED
    assert result.index.equals(frame.index)
    assert result["prediction"].tolist() == pytest.approx([row.value for row in rows])
    assert result["prediction_upper"].tolist() == pytest.approx([row.upper for row in rows])


def test_imputing_changes_only_the_gaps(mixed):
    frame = mixed_frame()
    filled = mixed.impute(frame)
    assert_frame_equal(frame, mixed_frame())
    assert not filled.isna().any(axis=None)
    widened = {"nullable": "float64", "objects": "float64"}
    assert filled.dtypes.to_dict() == frame.dtypes.to_dict() | widened
    assert_frame_equal(filled.iloc[10:], frame.iloc[10:].astype(widened))


def test_imputing_a_complete_frame_returns_its_equal(mixed):
    complete = mixed_frame().iloc[10:]
    assert_frame_equal(mixed.impute(complete), complete)


@pytest.mark.parametrize("gap", [None, np.nan])
def test_a_date_imputed_into_an_empty_column_is_a_date(mixed, gap):
    filled = mixed.impute(pd.DataFrame({"single": [0.5], "day": [gap]}))
    assert filled.loc[0, "day"] == pd.Timestamp(mixed.impute([{"single": 0.5}])[0]["day"])


def test_imputing_adds_absent_features_and_keeps_other_columns(model):
    frame = pd.DataFrame({7: [{"a": 1}], "": [None], " Species ": ["Gentoo"]}, index=[42])
    filled = model.impute(frame)
    assert_frame_equal(filled.iloc[:, :3], frame)
    assert filled.shape[1] == 2 + len(model.features)
    assert filled.loc[42, "island"] == "Biscoe"


def test_polars_frames_come_back_as_polars(model, penguins):
    frame = pl.read_csv(penguins, null_values="NA").with_columns(
        pl.col("species").cast(pl.Enum(["Adelie", "Chinstrap", "Gentoo"])),
        pl.col("bill_length_mm").fill_null(float("nan")),
    )
    frame = frame.with_columns(anything=pl.Series([object()] * frame.height, dtype=pl.Object))
    expected = model.predict(pd.read_csv(penguins))
    assert model.predict(frame.lazy()).to_dict(as_series=False) == expected.to_dict("list")
    filled = model.impute(frame)
    assert filled.drop("body_mass_g").fill_nan(None).null_count().sum_horizontal().item() == 0
    assert_polars_equal(filled.select("species", "year"), frame.select("species", "year"))


def test_an_explained_frame_adds_up(model, penguins, monkeypatch):
    monkeypatch.setattr("rigid_client._predicting._EXPLAINED_ROWS", 4)
    frame = pd.read_csv(penguins).iloc[:10].assign(tag="x", prediction=0.0)
    result = model.predict(frame, explain=True)
    total = result["baseline"] + result.filter(like="contribution_").sum(axis=1)
    assert total.tolist() == pytest.approx(result["prediction"].tolist())
    assert_frame_equal(result[PREDICTED], model.predict(frame))
    assert result["measure_next"].notna().tolist() == frame.isna().any(axis=1).tolist()


def test_a_stray_cell_is_a_gap_in_an_explained_frame_too(model, penguins, notices):
    frame = pd.read_csv(penguins).astype({"year": object}).iloc[:100].assign(tag="x")
    frame.loc[5, "year"] = "soon"
    result = model.predict(frame, explain=True)
    assert [notice.code for notice in notices] == ["unreadable_cells"]
    assert result.loc[5, "measure_next"] == "year"
    assert_frame_equal(result[PREDICTED], model.predict(frame))


def test_a_frames_warnings_are_passed_on(model, notices):
    result = model.predict(pd.DataFrame({"species": ["Emperor"]}), level=None)
    assert {notice.code for notice in notices} == {"absent_columns", "unseen_level"}
    assert result["prediction_lower"].isna().all()


def test_a_frame_with_no_rows_gives_one_with_no_rows(model, penguins):
    empty = pd.read_csv(penguins).iloc[:0]
    result = model.predict(empty)
    assert (list(result), len(result)) == (PREDICTED, 0)
    assert model.impute(empty).shape == empty.shape


def test_every_kind_of_gap_is_sent_as_null(proxy, model_id):
    with Client(proxy.url) as client:
        predictions = client.endpoint(model_id).predict([{"year": gap} for gap in GAPS] + [{}])
    assert json.loads(proxy.seen[0].body)["rows"] == [{"year": None}] * len(GAPS) + [{}]
    assert len({prediction.value for prediction in predictions}) == 1


def test_every_kind_of_gap_in_one_column_is_a_gap(model):
    frame = pd.DataFrame({"flipper_length_mm": pd.Series([*GAPS, np.int8(120)], dtype=object)})
    *gaps, given = model.predict(frame)["prediction"]
    assert gaps == pytest.approx([model.predict([{}])[0].value] * len(GAPS))
    assert given == pytest.approx(model.predict([{"flipper_length_mm": 120}])[0].value)


def test_scalars_are_sent_as_plain_json(proxy, mixed_id):
    row = {
        "single": np.float16(0.5),
        "nullable": np.uint8(3),
        "objects": Decimal("1.25"),
        "text": np.str_("red"),
        "flag": np.True_,
        "day": np.datetime64("2021-02-03", "ns"),
        "zoned": dt.date(2021, 2, 3),
        "span": np.timedelta64(2, "m"),
    }
    with Client(proxy.url) as client:
        client.endpoint(mixed_id).predict([row])
    sent = list(json.loads(proxy.seen[0].body)["rows"][0].values())
    assert sent == [0.5, 3, 1.25, "red", True, "2021-02-03T00:00:00", "2021-02-03", 120]


@pytest.mark.parametrize("infinity", [float("inf"), np.float32("-inf")])
@pytest.mark.parametrize("form", [list, pd.DataFrame, pl.DataFrame])
def test_an_infinity_is_refused_by_row_and_column(model, form, infinity):
    with pytest.raises(InvalidInput, match=r"Row 2, column 'year'.*not a finite number"):
        model.predict(form([{"year": 2008.0}, {"year": infinity}]))


def test_an_infinity_is_not_uploaded_as_a_gap(client):
    frame = pd.DataFrame({"x": [1, np.inf, *range(20)], "y": range(22)})
    with pytest.raises(InvalidInput, match="Row 2, column 'x'"):
        client.upload(frame)


def test_numbered_columns_go_by_their_text(client):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 3)))
    model = client.fit(frame, 2, features=[0, 1], cv=0)
    assert (model.target, model.features) == ("2", ["0", "1"])
    assert list(model.impute(frame.mask(frame > 1))) == [0, 1, 2]


def test_two_columns_of_one_name_are_refused(model):
    with pytest.raises(InvalidInput, match="two columns named 'year'"):
        model.predict(pd.DataFrame([[2007, 2008]], columns=["year", "year"]))

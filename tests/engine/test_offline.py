import json
from datetime import UTC, date, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from rigid_engine import EngineError, ExportedModel
from rigid_engine.export import to_export
from rigid_engine.layout import Column, Layout
from rigid_engine.predictor import Predictor
from tests.support.gaussians import calibrated, random_model

LAYOUT = Layout(
    [
        Column("alcohol", sentinels=(-200.0,)),
        Column("grade", ("1", "Fine", "(other)"), pooled=("rare",)),
        Column("oaked", ("no", "yes")),
        Column("bottled", is_datetime=True),
    ]
)
DAY = datetime(2024, 3, 1)
SECONDS = DAY.replace(tzinfo=UTC).timestamp()


@pytest.fixture(scope="module")
def offline():
    model = calibrated(random_model((2,), 7, layout=LAYOUT), n_rows=50)
    return ExportedModel(to_export(model) | {"target": "alcohol2"})


def assert_reads_as(offline, rows, codes):
    expected = Predictor(offline.model).predict(LAYOUT.expand(np.array(codes, dtype=float)))
    assert_array_equal(offline.predict(rows).filled, expected.filled)


@pytest.mark.parametrize(
    ("column", "values", "code"),
    [
        ("alcohol", [9, 9.0, np.float32(9), np.int64(9)], 9),
        ("alcohol", [None, np.nan, pd.NA, "", -200, "NA", "-200.0"], None),
        ("alcohol", ["1,200", " 1200 "], 1200),
        ("grade", [1, 1.0, "1", " 1.0"], 0),
        ("grade", ["Fine", "fine "], 1),
        ("grade", ["rare", "RARE"], 2),
        ("oaked", [True, "Yes", "y", 1, np.True_], 1),
        ("oaked", [False, "FALSE", 0.0], 0),
        ("bottled", [DAY, date(2024, 3, 1), "2024-03-01", np.datetime64(DAY), SECONDS], SECONDS),
        ("bottled", [datetime(2024, 3, 1, 2, tzinfo=timezone(timedelta(hours=2)))], SECONDS),
        ("bottled", ["01:00", DAY.replace(hour=1).time()], 3600),
        ("bottled", [pd.NaT, np.datetime64("NaT", "s")], None),
    ],
)
def test_spellings_of_one_value_read_alike(offline, column, values, code):
    codes = [code if known.name == column else None for known in LAYOUT.columns]
    assert_reads_as(offline, [{column: value} for value in values], [codes] * len(values))


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_frames_are_matched_by_name_and_other_columns_pass(offline, frame):
    table = frame(
        {"id": [7, 8], "bottled": [None, DAY], "Grade ": ["Fine", None], "alcohol": [9.5, None]}
    )
    assert_reads_as(offline, table, [[9.5, 1, None, None], [None, None, None, SECONDS]])


def test_the_target_is_never_taken_for_a_typo(offline):
    assert_reads_as(offline, [{"alcohol2": 5, "grade": 1}], [[None, 0, None, None]])
    assert_reads_as(offline, [{"alcohol2": 5}], [[None] * 4])


def test_an_unseen_level_is_a_gap_with_a_warning(offline):
    with pytest.warns(UserWarning, match="'grade'.*'Odd'"):
        assert_reads_as(offline, [{"grade": "Odd"}], [[None] * 4])


def test_a_level_beyond_the_calibration_warns(offline):
    with pytest.warns(UserWarning, match="Too few rows"):
        assert offline.predict([{}], level=0.999).lower is None


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([{"alcohl": 9.4, "grade": 1}], "Did you mean 'alcohol'"),
        (pd.DataFrame([[1.0, 2.0]]), "none of the model's features"),
        ([{"alcohol": 1, "Alcohol": 2}], "same column"),
        ([{}, {"alcohol": "1.2.3"}], "Row 2, column 'alcohol'"),
        ([{"alcohol": np.inf}], "Row 1, column 'alcohol'"),
        ([{"bottled": "01/03/2024"}], "day or the month first"),
        ({"alcohol": [9.4]}, "list of"),
    ],
)
def test_what_could_be_misread_is_refused(offline, rows, message):
    with pytest.raises(EngineError, match=message):
        offline.predict(rows)


def test_it_loads_from_a_path_and_takes_one_row_as_a_dict_or_a_series(offline, tmp_path):
    (tmp_path / "model.json").write_text(json.dumps(to_export(offline.model)))
    row = {"alcohol": 9.5, "grade": "Fine"}
    for path, given in ((tmp_path / "model.json", row), (f"{tmp_path}/model.json", pd.Series(row))):
        assert_array_equal(ExportedModel(path).predict(given).value, offline.predict([row]).value)
    with pytest.raises(EngineError, match="is not JSON"):
        ExportedModel(__file__)


def test_an_unseen_level_can_be_an_error(offline):
    for rows in ([{}, {"grade": "Odd"}], pl.DataFrame({"grade": ["Fine", "Odd"]})):
        with pytest.raises(EngineError, match="Row 2, column 'grade': 'Odd' was not seen"):
            offline.predict(rows, unseen="error")


def test_a_missing_code_is_matched_in_single_precision():
    layout = Layout([Column("a", sentinels=(-999.9,)), Column("b")])
    offline = ExportedModel(to_export(random_model((1,), 2, layout=layout)))
    code, gap = np.float32(-999.9), offline.predict({"b": 1}).value
    for rows in ({"a": code, "b": 1}, pd.DataFrame({"a": [code], "b": 1})):
        assert_array_equal(offline.predict(rows).value, gap)


def test_a_frames_dates_that_read_either_way_are_not_guessed_in_silence(offline):
    with pytest.warns(UserWarning, match="'bottled' has dates whose day cannot be told"):
        offline.predict(pl.DataFrame({"bottled": ["03/01/2024"]}))
    told = pl.DataFrame({"bottled": ["01/03/2024", "31/03/2024"], "alcohol": ["1,200", "NA"]})
    last = SECONDS + 30 * 86400
    assert_reads_as(offline, told, [[1200, None, None, SECONDS], [None, None, None, last]])

import io
import pickle
from datetime import date, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks as checks

from rigid_engine import EngineError, RigidImputer

N = 240


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    z = rng.standard_normal(N)
    days = (100 * z + 10 * rng.standard_normal(N)).round()
    dates = pd.Timestamp("2022-06-01") + pd.to_timedelta(days, "D")
    frame = pd.DataFrame(
        {
            "patient_id": rng.permutation(N) + 1000,
            "height": (170 + 9 * z).astype(np.float32),
            "visits": pd.array(rng.poisson(np.exp(z)), dtype="Int16"),
            "smokes": pd.array(z + rng.standard_normal(N) > 0, dtype="boolean"),
            "ward": pd.Categorical(rng.choice(["north", "south", "east"], N)),
            "stage": pd.cut(z, [-9, -1, 0, 1, 9], labels=["I", "II", "III", "IV"]),
            "dose": pd.Categorical(rng.choice([5, 10, 20], N)),
            "sex": rng.choice(["female", "male", "Male "], N),
            "seen_on": dates,
            "zoned": dates.tz_localize("UTC").tz_convert("Asia/Kolkata"),
            "written": dates.strftime("%d/%m/%Y"),
            "fee": [f"${2000 + 300 * value:,.0f}" for value in z],
            "stay": pd.to_timedelta(np.abs(days), "h"),
            "note": [f"saw the nurse about matter {k}" for k in range(N)],
        }
    )
    gaps = rng.random(frame.shape) < 0.15
    gaps[:, 0], gaps[7, 1:] = False, True
    return frame.mask(gaps).set_axis([f"r{k % 200}" for k in range(N)])


@pytest.fixture(scope="module")
def imputer(table):
    return RigidImputer().fit(table)


@checks.parametrize_with_checks([RigidImputer()])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize(
    "check",
    [
        checks.check_dataframe_column_names_consistency,
        checks.check_transformer_get_feature_names_out,
        checks.check_transformer_get_feature_names_out_pandas,
        checks.check_set_output_transform,
        checks.check_set_output_transform_pandas,
        checks.check_set_output_transform_polars,
        checks.check_global_output_transform_pandas,
    ],
)
def test_scikit_learn_checks_of_names_and_output(check):
    check("RigidImputer", RigidImputer())


def test_only_the_gaps_change(table, imputer):
    before = table.copy()
    filled = imputer.transform(table)
    pd.testing.assert_frame_equal(table, before)
    pd.testing.assert_frame_equal(filled.mask(table.isna().to_numpy()), table, check_exact=True)
    assert filled.columns[filled.isna().any()].tolist() == ["note"]
    for name in filled.columns.drop("note"):
        assert set(filled[name]) <= set(table[name])
    assert [w.columns for w in imputer.warnings_ if w.code == "not_imputed"] == [["note"]]


def test_dates_are_filled_from_the_row_and_judged_in_days(imputer):
    quality = {column.name: column for column in imputer.quality_}
    assert quality["seen_on"].error < 20 < 50 < quality["seen_on"].baseline_error < 120


def test_polars_frames_come_back_with_their_dtypes(table):
    frame = pl.from_pandas(table.drop(columns="dose")).with_columns(
        pl.col("stage").cast(pl.String).cast(pl.Enum(["I", "II", "III", "IV"])),
        day=pl.col("seen_on").dt.date(),
        clock=(pl.datetime(2000, 1, 1) + pl.col("stay") / 30).dt.time(),
    )
    filled = RigidImputer("copula").fit_transform(frame.lazy())
    assert filled.schema == frame.schema
    for before, after in zip(frame.drop("note"), filled.drop("note"), strict=True):
        assert after.filter(before.is_not_null()).equals(before.drop_nulls())
        assert not after.has_nulls()


def test_a_row_is_filled_alike_alone_and_in_a_batch(table, imputer):
    whole = imputer.transform(table)
    for row in (3, 7, 11):
        pd.testing.assert_frame_equal(imputer.transform(table.iloc[[row]]), whole.iloc[[row]])


def test_an_unseen_level_stays_and_warns(table, imputer):
    rows = table.iloc[:3].assign(sex=["other", None, "male"])
    with pytest.warns(UserWarning, match="not seen in training"):
        filled = imputer.transform(rows)
    assert filled["sex"].tolist()[::2] == ["other", "male"]
    assert filled["sex"].iloc[1] in ("female", "male", "Male ")


def test_columns_and_flags(table):
    imputer = RigidImputer("copula", columns=["Height", "patient_id"], flags=True)
    filled = imputer.fit_transform(table)
    assert list(filled) == [*table, "height_filled"] == list(imputer.get_feature_names_out())
    assert filled["height_filled"].tolist() == table["height"].isna().tolist()
    assert filled["height"].notna().all()
    others = table.columns.drop("height")
    pd.testing.assert_frame_equal(filled[others], table[others])


def test_it_serves_a_pipeline_with_gaps_that_training_lacked():
    X = np.random.default_rng(1).standard_normal((300, 1)) * [1, 2, -1]
    X += 0.1 * np.random.default_rng(2).standard_normal(X.shape)
    pipeline = make_pipeline(RigidImputer(), LinearRegression()).fit(X, X.sum(axis=1))
    assert pipeline.predict([[1, np.nan, np.nan]]) == pytest.approx(2, abs=0.2)


class PlainUnpickler(pickle.Unpickler):
    def find_class(self, module, name):
        assert module.startswith("numpy") or name == "RigidImputer"
        return super().find_class(module, name)


def test_a_pickle_is_plain_versioned_data(table, imputer):
    assert any(column.method == "boosted" for column in imputer.quality_)
    again = PlainUnpickler(io.BytesIO(pickle.dumps(imputer))).load()
    pd.testing.assert_frame_equal(again.transform(table), imputer.transform(table))
    pd.testing.assert_frame_equal(again.sample(table, 1), imputer.sample(table, 1))
    assert (again.quality_, again.warnings_) == (imputer.quality_, imputer.warnings_)
    with pytest.raises(EngineError, match="format 2"):
        RigidImputer().__setstate__(imputer.__getstate__() | {"format_version": 2})


@pytest.mark.parametrize("method", ["auto", "boosted"])
@pytest.mark.parametrize(
    "case",
    ["constant", "one seen", "copy", "wide", "apart", "huge", "tiny", "one column", "2 rows"],
)
def test_hard_tables_are_filled_within_their_range(case, method):
    rng = np.random.default_rng(3)
    X = rng.standard_normal(
        {"wide": (6, 25), "one column": (60, 1), "2 rows": (2, 3)}.get(case, (60, 3))
    )
    X[:, 0] = {"constant": 7.31, "copy": X[:, -1]}.get(case, X[:, 0])
    X *= {"huge": 1e300, "tiny": 1e-300}.get(case, 1)
    X[1 : {"one seen": 60, "apart": 30}.get(case, 4), 0] = np.nan
    if case == "apart":
        X[30:, 1] = X[0, 1] = np.nan
    imputer = RigidImputer(method).fit(X)
    for filled in (imputer.transform(X), *imputer.sample(X, 1)):
        assert ((np.nanmin(X, axis=0) <= filled) & (filled <= np.nanmax(X, axis=0))).all()


def test_an_empty_column_stays_empty_and_is_named():
    days = [date(2024, 1, 1) + timedelta(k) for k in range(3)]
    frame = pd.DataFrame({"a": [1.0, None, 3.0], "b": np.nan, "day": days})
    imputer = RigidImputer().fit(frame)
    assert imputer.transform(frame).isna().sum().tolist() == [0, 3, 0]
    assert ["b"] in [w.columns for w in imputer.warnings_ if w.code == "not_imputed"]


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"method": "mice"}, "method must be one of auto, copula, boosted"),
        ({"columns": "height"}, "a list of names"),
        ({"columns": ["heigth"]}, "Did you mean 'height'"),
        ({"columns": ["note"]}, "free text"),
        ({"flags": "yes"}, "True or False"),
    ],
)
def test_bad_parameters_name_the_cause(table, parameters, message):
    with pytest.raises(EngineError, match=message):
        RigidImputer(**parameters).fit(table)


def test_bad_tables_name_the_cause(table, imputer):
    with pytest.raises(EngineError, match="no values to learn from"):
        RigidImputer().fit(np.full((5, 2), np.nan))
    with pytest.raises(EngineError, match="'height'"):
        RigidImputer().fit(table.assign(height=np.inf))
    with pytest.raises(EngineError, match="height"):
        imputer.transform(table.drop(columns="height"))

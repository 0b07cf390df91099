"""Roles, kinds of model, drift and completion, from frames to the real service and back."""

import datetime as dt

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pandas.testing import assert_frame_equal

from rigid_client import InvalidInput

pytestmark = pytest.mark.one_backend


def visits(n=120):
    """`y` rises by 2 with each unit of `dose`, and by 3 a year."""
    rng = np.random.default_rng(0)
    days, dose = np.sort(rng.integers(0, 3650, n)), rng.normal(size=n)
    return pd.DataFrame(
        {
            "who": rng.choice([f"p{i}" for i in range(12)], n),
            "day": pd.Timestamp("2010-01-01") + pd.to_timedelta(days, unit="D"),
            "w": rng.integers(1, 4, n),
            "noise": rng.normal(size=n),
            "dose": dose,
            "y": 2 * dose + 3 * days / 365.25 + 0.1 * rng.normal(size=n),
        }
    )


def gappy(n=60):
    """Columns of many dtypes, each with a gap in a row of its own. Row 7 has no value."""
    rng = np.random.default_rng(0)
    grades = rng.choice(["low", "mid", "high"], n)
    frame = pd.DataFrame(
        {
            "single": rng.normal(size=n).astype("float32"),
            "count": pd.array(rng.integers(0, 9, n), dtype="UInt8"),
            "colour": pd.array(rng.choice(["red", "green"], n), dtype="string"),
            "grade": pd.Categorical(grades, ["low", "mid", "high"], ordered=True),
            "flag": pd.array(rng.random(n) < 0.5, dtype="boolean"),
            "at": pd.Timestamp("2020-01-01", tz="Asia/Tokyo")
            + pd.to_timedelta(rng.integers(0, 900, n), unit="D"),
            7: [dt.date(2020, 1, day) for day in rng.integers(1, 29, n)],
        },
        index=pd.Index([f"row {i // 2}" for i in range(n)], name="tag"),
    )
    for j in range(frame.shape[1]):
        frame.iloc[[j, 7], j] = None
    return frame


def test_roles_and_inference_reach_the_fit(client):
    roles = {"exclude": "noise", "weight": "w", "group_by": "who"}
    model = client.fit(visits(), "y", inference=True, **roles)
    assert model.features == ["day", "dose"]
    assert model.roles.model_dump() == roles | {"exclude": ["noise"], "order_by": None}
    assert "On groups it had not seen" in model.summary()
    estimates = model.inference_frame().loc[["dose", "day"]]
    assert estimates["estimate"].tolist() == pytest.approx([2, 3], abs=0.05)
    assert model.coefficient_frame().loc["day", "per"] == "year"
    assert "day (per year)" in model.summary()


def test_a_kind_and_an_order_reach_the_fit(client):
    model = client.fit(visits(), "y", features="dose", order_by="day", model="additive")
    assert (model.kind, model.metrics.scheme) == ("additive", "ordered")
    assert "an additive model of y" in model.summary()


def test_drift_is_reported_without_a_target(model, penguins):
    frame = pd.read_csv(penguins).drop(columns="body_mass_g")
    evaluation = model.evaluate(frame.assign(bill_depth_mm=frame["bill_depth_mm"] + 4))
    moved = [column.column for column in evaluation.drift if column.severity != "low"]
    assert (evaluation.rmse, moved) == (None, ["bill_depth_mm"])
    assert "] bill_depth_mm: " in evaluation.summary()


def test_an_unseen_level_can_be_refused_in_every_form(model, tmp_path):
    row = {"species": "Emperor"}
    for call in (
        lambda: model.predict(row, unseen="error"),
        lambda: model.impute([row], unseen="error"),
        lambda: model.predict(pl.DataFrame([row]), unseen="error"),
        lambda: model.impute_file(pl.DataFrame([row]), tmp_path / "out.csv", unseen="error"),
    ):
        with pytest.raises(InvalidInput, match="Emperor"):
            call()


def test_a_file_keeps_the_features_that_are_asked_for(model, penguins, tmp_path):
    model.predict_file(penguins, tmp_path / "now.csv", keep=["sex", "year"])
    model.score(model.dataset_id, keep=["sex", "year"]).download(tmp_path / "later.csv")
    for name in ("now.csv", "later.csv"):
        assert pl.read_csv(tmp_path / name).columns[:4] == [
            "body_mass_g",
            "sex",
            "year",
            "prediction",
        ]


def test_a_completed_frame_differs_only_in_its_gaps(either):
    client, done = either
    frame = gappy()
    filled = done(client.complete(frame))
    assert not filled.isna().any(axis=None)
    assert type(filled.iloc[6, 6]) is dt.date
    assert_frame_equal(filled.iloc[8:], frame.iloc[8:])
    assert_frame_equal(frame, gappy())


def test_draws_come_stacked_after_the_table_with_its_gaps(client):
    frame = gappy()
    long = client.complete(frame, draws=2, columns=["single", "count"], flags=True)
    assert list(long) == [".imp", ".id", *frame, "single_filled", "count_filled"]
    assert long.groupby(".imp")["count"].count().tolist() == [58, 60, 60]
    assert_frame_equal(long.iloc[:60, 2:9], frame.reset_index(drop=True))
    assert long["single"][long[".id"] == 1].nunique() == 2


def test_polars_frames_and_files_are_completed_and_a_job_tells_how_well(client, penguins, tmp_path):
    frame = pl.read_csv(penguins, null_values="NA")
    long = client.complete(frame, draws=1, method="copula")
    assert long.drop(".imp", ".id").head(344).equals(frame)
    assert long.drop(".imp", ".id").schema == frame.schema

    saved = client.complete(penguins, tmp_path / "filled.csv", method="copula")
    dataset = client.upload(penguins)
    assert_frame_equal(
        client.complete(dataset, method="copula"), pd.read_csv(saved), check_dtype=False
    )
    job = client.start_completion(dataset, method="copula").wait()
    assert job.completion.n_filled == 19
    assert "It filled 19 cells in 5 columns" in job.summary()

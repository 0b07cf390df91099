"""Scoring and evaluating datasets that were uploaded earlier."""

import json

import numpy as np
import polars as pl
import pytest

from app.datasets.access import open_dataset
from app.datasets.service import delete_dataset
from app.jobs.schemas import ScoreRequest
from app.predictions import evaluation
from app.worker.scoring import score_dataset
from tests.support.calls import ok, refusal, upload
from tests.support.houses import houses, predict, values


def evaluate(http, table, **fields):
    body = {"dataset_id": upload(http, table.write_csv()), **fields}
    return http.post("/v1/models/houses/evaluate", json=body)


@pytest.mark.parametrize("output", ["csv", "parquet"])
def test_scoring_keeps_order_ids_and_the_markers_of_training(
    shop, model, small_blocks, tmp_path, output
):
    table = houses(200, seed=2)
    dataset_id = upload(shop, table.with_columns(pl.col("rooms").fill_null(-999)).write_csv())
    done = []
    request = ScoreRequest(dataset_id=dataset_id, output=output)
    with open_dataset(shop.app.state.context, dataset_id) as opened:
        score_dataset(model, opened.scan(), tmp_path / "out", request, done.append)
    result = (pl.read_csv if output == "csv" else pl.read_parquet)(tmp_path / "out")

    assert result["id"].dtype == pl.Int64
    assert result.select("id", "price").equals(table.select("id", "price"))
    assert result["prediction"].to_list() == pytest.approx(
        values(shop, json.loads(table.write_json()))
    )
    assert done == [*(rows / 200 for rows in range(16, 200, 16)), 1.0]


def test_evaluation_matches_the_errors_of_the_rows(shop, small_blocks):
    table = houses(300, seed=3)
    table[[0, 17], "price"] = None
    rows = json.loads(table.drop_nulls("price").write_json())
    found = predict(shop, rows, level=0.8)["predictions"]
    value, lower, upper = (np.array([f[key] for f in found]) for key in ("value", "lower", "upper"))
    actual = np.array([row["price"] for row in rows])
    gaps = np.array([list(row.values()).count(None) for row in rows])

    reply = ok(evaluate(shop, table, level=0.8))

    assert (reply["n_rows"], reply["n_rows_without_target"]) == (298, 2)
    assert reply["rmse"] == pytest.approx(np.sqrt(np.mean((actual - value) ** 2)))
    assert reply["r2"] == pytest.approx(1 - reply["rmse"] ** 2 / actual.var())
    assert reply["coverage"] == pytest.approx(np.mean((lower <= actual) & (actual <= upper)))
    assert reply["coverage"] == pytest.approx(0.8, abs=0.08)
    assert reply["mean_width"] == pytest.approx(np.mean(upper - lower))
    assert {group["gaps"]: group["mae"] for group in reply["by_gaps"]} == pytest.approx(
        {n: np.abs(actual - value)[gaps == n].mean() for n in set(gaps.tolist())}
    )


def test_what_cannot_be_measured_is_null(shop):
    reply = ok(evaluate(shop, houses(20).with_columns(price=7.31), level=0.99999))
    assert reply["r2"] is reply["coverage"] is reply["by_gaps"][0]["mean_width"] is None
    assert "no_interval" in [warning["code"] for warning in reply["warnings"]]


@pytest.mark.parametrize(
    ("table", "code", "words"),
    [
        (houses(20).rename({"price": "prices"}), "unknown_column", "Did you mean 'prices'?"),
        (houses(20).with_columns(price=pl.lit("dear")), "invalid_value", "Row 1, column 'price'"),
        (houses(20).with_columns(price=1e200), "value_out_of_range", "'price'"),
    ],
)
def test_a_dataset_without_a_usable_target_is_refused(shop, table, code, words):
    assert words in refusal(evaluate(shop, table), 422, code)


@pytest.mark.parametrize("dataset_id", ["nothing", "x" * 300, "../\0"])
def test_an_unknown_dataset_is_not_found(shop, dataset_id):
    reply = shop.post("/v1/models/houses/evaluate", json={"dataset_id": dataset_id})
    refusal(reply, 404, "dataset_not_found")


def test_a_dataset_deleted_during_its_evaluation_is_not_found(shop, monkeypatch):
    real = evaluation.in_helper

    def delete_first(limits, model, measure, opened, level):
        delete_dataset(shop.app.state.context, opened.dataset.id)
        return real(limits, model, measure, opened, level)

    monkeypatch.setattr(evaluation, "in_helper", delete_first)
    refusal(evaluate(shop, houses(20)), 404, "dataset_not_found")

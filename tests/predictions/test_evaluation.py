"""What `evaluate` says of columns that have moved since training."""

import polars as pl
import pytest

from tests.releases.recorded import RELEASES, read
from tests.releases.services import table as trees
from tests.support.calls import ok, upload
from tests.support.houses import FEATURES, houses


def evaluate(http, content, ref="houses", **options):
    body = {"dataset_id": upload(http, content, **options)}
    return ok(http.post(f"/v1/models/{ref}/evaluate", json=body))


def moved(reply):
    return [column["column"] for column in reply["drift"] if column["severity"] != "low"]


def test_a_table_like_the_training_one_has_not_moved(shop):
    reply = evaluate(shop, houses(400, seed=5).write_csv())
    assert sorted(column["column"] for column in reply["drift"]) == sorted(FEATURES)
    assert moved(reply) == []
    assert "drift" not in [warning["code"] for warning in reply["warnings"]]


@pytest.mark.parametrize("lose", [lambda t: t.drop("price"), lambda t: t.with_columns(price=None)])
def test_drift_is_reported_worst_first_without_a_target(shop, lose):
    table = lose(houses(400, seed=5)).with_columns(
        pl.col("rooms") + 1, pl.col("wall").replace("brick", "steel"), pl.col("area") * 10.76
    )
    reply = evaluate(shop, table.drop("garden").write_csv())
    assert moved(reply)[:2] == ["area", "garden"]
    assert sorted(moved(reply)[2:]) == ["rooms", "wall"]
    assert (reply["n_rows"], reply["n_rows_without_target"], reply["by_gaps"]) == (0, 400, [])
    assert reply["rmse"] is reply["r2"] is reply["coverage"] is None
    warnings = {warning["code"]: warning for warning in reply["warnings"]}
    assert warnings["drift"]["columns"][:2] == ["area", "garden"]
    assert "no_target" in warnings


def test_a_model_from_the_first_release_reports_drift_too(shop):
    ref = ok(shop.post("/v1/models/import", json=read(RELEASES[0], "export-1")), 201)["id"]
    assert moved(evaluate(shop, trees(), ref)) == []
    changed = b"size,kind\n" + b"3.5,oak\n4.5,elm\n5,ash\n3,\n" * 30
    assert sorted(moved(evaluate(shop, changed, ref))) == ["day", "depth", "size"]

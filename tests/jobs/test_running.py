"""Jobs through a real server and its worker."""

import io

import numpy as np
import polars as pl
import pytest

from app.models.schemas import ModelSummary
from tests.support.calls import ENDLESS, finished, linear_csv, ok, refusal, submit, train, upload
from tests.support.deployment import eventually


def test_a_job_ends_in_a_model(server):
    dataset_id = upload(server.http)
    job = finished(server.http, submit(server.http, dataset_id, name="running-one"))
    assert (job["status"], job["progress"], job["error"]) == ("succeeded", 1, None)
    model = ok(server.http.get("/v1/models/running-one"))
    assert (model["id"], model["version"]) == (job["model_id"], 1)
    assert (model["job_id"], model["dataset_id"]) == (job["id"], dataset_id)
    assert model["coefficients"] == pytest.approx({"x0": 1, "x1": 2, "x2": 3}, abs=0.6)
    assert ok(server.http.post(f"/v1/jobs/{job['id']}/cancel")) == job
    refusal(server.http.get(f"/v1/jobs/{job['id']}/result"), 404, "result_not_found")


def test_a_name_means_its_new_version_as_soon_as_the_job_is_seen_to_end(server):
    for _ in range(2):
        model = train(server.http, name="running-twice")
        reply = server.http.post("/v1/models/running-twice/predict", json={"rows": [{}]})
        assert ok(reply)["model_id"] == model["id"]


def test_cancel_stops_a_fit_and_skips_a_queued_job(server):
    http = server.http
    dataset_id = upload(http, linear_csv(3000, 20))
    fitting, queued = (submit(http, dataset_id, name="never", params=ENDLESS) for _ in range(2))
    eventually(lambda: ok(http.get(f"/v1/jobs/{fitting}"))["progress"] > 0)
    for job_id in (queued, fitting):
        assert ok(http.post(f"/v1/jobs/{job_id}/cancel"))["status"] == "cancelled"
    train(http)  # The one worker is free again.
    assert [finished(http, job_id)["attempts"] for job_id in (fitting, queued)] == [1, 0]
    refusal(http.get("/v1/models/never"), 404, "model_not_found")


@pytest.mark.parametrize(("output", "read"), [("csv", pl.read_csv), ("parquet", pl.read_parquet)])
def test_a_stored_dataset_is_scored_as_its_rows_would_be(server, output, read):
    http, table = server.http, linear_csv(seed=5)
    ref = train(http)["id"]
    request = {"dataset_id": upload(http, table), "output": output}
    job = finished(http, ok(http.post(f"/v1/models/{ref}/score", json=request), 202)["id"])
    scored = read(io.BytesIO(http.get(job["result_url"]).content))
    rows = pl.read_csv(io.BytesIO(table)).to_dicts()
    expected = ok(http.post(f"/v1/models/{ref}/predict", json={"rows": rows}))["predictions"]
    assert scored["prediction"].to_list() == pytest.approx([row["value"] for row in expected])
    ok(http.delete(f"/v1/jobs/{job['id']}"), 204)
    refusal(http.get(job["result_url"]), 404, "job_not_found")


@pytest.mark.one_backend
def test_columns_with_roles_reach_the_fit_and_stay_with_the_model(server):
    http, rng = server.http, np.random.default_rng(0)
    x, trusted = rng.normal(size=200), np.arange(200) % 2
    columns = {"x": x, "noise": rng.normal(size=200), "trusted": trusted}
    table = pl.DataFrame(
        columns
        | {
            "ward": rng.choice(list("abcdefgh"), 200),
            "y": np.where(trusted, 3 * x, -x) + 0.01 * rng.normal(size=200),
        }
    )
    roles = {"exclude": ["noise"], "weight": "trusted", "group_by": "ward", "order_by": None}
    model = train(http, table.write_csv(), **roles)
    assert model["coefficients"] == pytest.approx({"x": 3}, abs=0.05)
    export = http.get(f"/v1/models/{model['id']}/export").content
    assert (
        model["roles"] == ok(http.post("/v1/models/import", content=export), 201)["roles"] == roles
    )


@pytest.mark.one_backend
def test_a_scoring_keeps_features_and_may_refuse_a_new_level(server):
    http, rows = server.http, "".join(f"{k % 7},{'ab'[k % 2]},{k % 7 + k % 2}\n" for k in range(40))
    ref = train(http, f"rooms,kind,y\n{rows}")["id"]
    dataset_id = upload(http, f"rooms,kind,y\n{rows}3,new,1\n")

    def score(**fields):
        return http.post(f"/v1/models/{ref}/score", json={"dataset_id": dataset_id, **fields})

    job = finished(http, ok(score(keep=["rooms"], output="parquet"), 202)["id"])
    scored = pl.read_parquet(http.get(job["result_url"]).content)
    assert list(scored.schema.items())[:2] == [("rooms", pl.Int64), ("y", pl.Int64)]
    assert "Row 41" in finished(http, ok(score(unseen="error"), 202)["id"])["error"]["detail"]
    assert "rooms" in refusal(score(keep=["roms"]), 422, "unknown_column")


@pytest.mark.one_backend
def test_trees_grow_in_job_after_job_and_survive_export_and_import(server):
    http, rng = server.http, np.random.default_rng(0)
    a, b = rng.uniform(-2, 2, (2, 300))
    table = pl.DataFrame({"a": a, "b": b, "y": np.exp(np.sign(a * b)) + rng.uniform(0, 0.1, 300)})
    params = {"model": "boosted", "cv": 2, "gamma": 0.5, "inference": True, "bootstrap": 5}
    for _ in range(2):  # The second is forked after the first has loaded OpenMP.
        model = train(http, table.write_csv(), params=params)
    assert (model["kind"], model["bounds"]["lower"]) == ("boosted", 0)
    assert model["metrics"]["cv_r2"] > 0.5
    assert {"linear", "boosted"} <= {candidate["name"] for candidate in model["candidates"]}
    assert {entry["column"] for entry in model["importance"]} == {"a", "b"}
    assert [estimate["term"] for estimate in model["inference"]] == ["(intercept)", "a", "b"]
    assert model["coefficient_intervals"]["shrunken"]
    assert len(ok(http.get(f"/v1/models/{model['id']}/report"))["curves"]) == 2

    export = http.get(f"/v1/models/{model['id']}/export").content
    twin = ok(http.post("/v1/models/import", content=export), 201)
    assert {k: twin[k] for k in ModelSummary.model_fields} == {
        k: model[k] for k in ModelSummary.model_fields
    }
    rows = {"rows": [{"a": 1, "b": 1}, {"a": -1}], "explain": True}
    first, second = (
        ok(http.post(f"/v1/models/{m['id']}/predict", json=rows)) for m in (model, twin)
    )
    assert first["predictions"] == second["predictions"]


@pytest.mark.one_backend
def test_a_failed_job_says_why(server):
    http = server.http
    request = {"dataset_id": upload(http, b"x0,x1,x2\n" + b"red,1.5,2\nblue,2.5,1\n" * 4)}
    reply = http.post(f"/v1/models/{train(http)['id']}/score", json=request)
    job = finished(http, ok(reply, 202)["id"])
    assert job["status"] == "failed"
    assert "x0" in job["error"]["detail"]
    refusal(http.get(f"/v1/jobs/{job['id']}/result"), 409, "no_result")

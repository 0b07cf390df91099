"""Completing as a job of the service."""

import io

import polars as pl
import pytest

from tests.support.calls import finished, linear_csv, ok, refusal, upload
from tests.support.deployment import eventually

pytestmark = pytest.mark.one_backend


def submit(http, dataset_id, headers=None, **body):
    return http.post(f"/v1/datasets/{dataset_id}/complete", json=body, headers=headers)


def test_a_job_fills_the_upload_as_it_was_read_and_reports_on_it(server):
    rows = [
        f"{k};{'<0,5' if k % 5 == 0 else k / 10 + 0.5};{-1 if k % 7 == 0 else k % 4}"
        for k in range(80)
    ]
    content = "\n".join(["id;lead;visits", *rows]).replace(".", ",").encode()
    dataset_id = upload(server.http, content, missing_values="visits:-1")
    job = finished(server.http, ok(submit(server.http, dataset_id, output="parquet"), 202)["id"])
    assert (job["status"], job["kind"], job["model_id"]) == ("succeeded", "complete", None)

    table = pl.read_parquet(io.BytesIO(server.http.get(job["result_url"]).content))
    assert table["id"].to_list() == list(range(80))
    assert table["lead"].gather_every(5).is_between(0, 0.5, closed="none").all()
    assert set(table["visits"]) == {0, 1, 2, 3}
    report = job["completion"]
    assert [(c["name"], c["n_filled"]) for c in report["columns"]] == [("lead", 16), ("visits", 12)]
    assert report["columns"][1]["chart"]["labels"] == ["0", "1", "2", "3"]

    ok(server.http.delete(f"/v1/jobs/{job['id']}"), 204)
    assert server.http.get(job["result_url"]).status_code == 404


def test_a_running_job_can_be_cancelled(server):
    dataset_id = upload(server.http, linear_csv(20_000, 10))
    job_id = ok(submit(server.http, dataset_id, draws=100), 202)["id"]
    eventually(lambda: ok(server.http.get(f"/v1/jobs/{job_id}"))["stage"] == "drawing")
    assert ok(server.http.post(f"/v1/jobs/{job_id}/cancel"))["status"] == "cancelled"
    refusal(server.http.get(f"/v1/jobs/{job_id}/result"), 409, "no_result")


def test_a_repeat_with_the_same_key_is_the_same_job(api):
    dataset_id, key = upload(api), {"Idempotency-Key": "once"}
    first, again = (ok(submit(api, dataset_id, key, draws=2), 202) for _ in range(2))
    assert first["id"] == again["id"]
    assert first["request"]["draws"] == 2


def test_what_cannot_be_completed_is_refused_before_it_is_queued(api):
    dataset_id = upload(api)
    assert "'x0'" in refusal(submit(api, dataset_id, columns=["x00"]), 422, "unknown_column")
    for body in ({"draws": -1}, {"draws": 101}, {"method": "mice"}, {"columns": []}, {"m": 5}):
        assert submit(api, dataset_id, **body).status_code == 422
    numbered = upload(api, b".imp,x\n0,1.5\n0,\n1,2.5\n")
    refusal(submit(api, numbered, draws=1), 422, "duplicate_column")
    texts = upload(api, "\n".join(["id,note", *(f"{k},remark {k}" for k in range(30))]).encode())
    refusal(submit(api, texts), 422, "no_features")
    assert submit(api, "ds_0").status_code == 404
    assert ok(api.get("/v1/jobs"))["items"] == []


def test_limits_name_their_setting(make_api):
    api = make_api(max_cells=2000)
    detail = refusal(submit(api, upload(api), draws=5), 413, "limit_exceeded")
    assert "RIGID_MAX_CELLS" in detail
    api = make_api(job_memory_limit_bytes=2**20)
    detail = refusal(submit(api, upload(api, linear_csv(5000))), 413, "job_too_large")
    assert "RIGID_JOB_MEMORY_LIMIT_BYTES" in detail

"""What happens to a job before any worker sees it."""

import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from pydantic_core import to_json

from app.datasets.service import delete_dataset
from app.db.idempotency import digest_of
from app.jobs.orm import JobRow
from tests.support.calls import ok, refusal, submit, train_in_process, upload


def post_job(api, dataset_id, key=None, **fields):
    headers = {"Idempotency-Key": key} if key else {}
    body = {"dataset_id": dataset_id, "target": "y", **fields}
    return api.post("/v1/jobs", json=body, headers=headers)


def job_ids(api, **query):
    return [job["id"] for job in ok(api.get("/v1/jobs", params=query))["items"]]


@pytest.mark.one_backend
def test_bad_requests_name_their_cause_and_queue_nothing(api):
    good = upload(api)
    constant = upload(api, b"x,y\n" + b"".join(b"%d,7.31\n" % (i * i) for i in range(9)))
    words = upload(api, b"x,y\n" + b"1.5,red\n2.5,blue\n" * 5)
    short = upload(api, b"x,y\n1.5,2\n2.5,4\n4,7\n3,\n5,\n9,\n")
    cases = [
        (constant, {}, "'y'"),
        (words, {}, "'y'"),
        (short, {}, "rows"),
        (good, {"target": "yy"}, "yy"),
        (good, {"features": ["x00"]}, "x00"),
        (good, {"exclude": ["x00"]}, "x00"),
        (good, {"weight": "x0"}, "negative"),
        (good, {"group_by": "y"}, "group_by"),
        (words, {"target": "x", "order_by": "y"}, "order_by"),
        (good, {"name": "a/b"}, "name"),
        (good, {"params": {"gamma": -1}}, "gamma"),
        (good, {"params": {"gama": 1}}, "gama"),
        (good, {"params": {"cv": 1}}, "cv"),
    ]
    for dataset_id, fields, cause in cases:
        assert cause in ok(post_job(api, dataset_id, **fields), 422)["detail"].replace('"', "'")
    refusal(post_job(api, "ds_nope"), 404, "dataset_not_found")
    refusal(api.post("/v1/jobs", data={"target": "y"}), 415, "json_expected")
    assert job_ids(api) == []


@pytest.mark.one_backend
def test_a_job_too_large_is_refused_with_its_estimate(make_api):
    api = make_api(job_memory_limit_bytes=1000)
    detail = refusal(post_job(api, upload(api)), 413, "job_too_large")
    assert re.search(r"needs about [\d,.]+ MiB.*RIGID_DASK_ADDRESS", detail)
    api = make_api(max_import_bytes=1000)
    reply = post_job(api, upload(api), params={"components": 9})
    assert "9 components" in refusal(reply, 413, "job_too_large")


def test_a_full_queue_says_when_to_return_even_in_a_race(make_api):
    api = make_api(max_queued_jobs=2)
    dataset_id = upload(api)
    with ThreadPoolExecutor(6) as pool:
        replies = list(pool.map(lambda _: post_job(api, dataset_id), range(6)))
    assert sorted(reply.status_code for reply in replies) == [202, 202, 429, 429, 429, 429]
    refused = post_job(api, dataset_id)
    refusal(refused, 429, "queue_full")
    assert int(refused.headers["retry-after"]) > 0
    ok(api.post(f"/v1/jobs/{job_ids(api)[0]}/cancel"))
    ok(post_job(api, dataset_id), 202)


def test_one_idempotency_key_makes_one_job(make_api):
    api = make_api(max_queued_jobs=1)
    dataset_id = upload(api)
    with ThreadPoolExecutor(6) as pool:
        replies = list(pool.map(lambda _: post_job(api, dataset_id, "k"), range(6)))
    assert list({ok(reply, 202)["id"] for reply in replies}) == job_ids(api)
    refusal(post_job(api, dataset_id, "k", name="other"), 422, "idempotency_key_reused")


def test_a_queued_job_holds_its_dataset_until_cancelled(api):
    dataset_id = upload(api)
    job_id, other_id = submit(api, dataset_id), submit(api, upload(api))
    assert ok(api.get(f"/v1/jobs/{job_id}?wait=0.05"))["status"] == "queued"
    refusal(api.delete(f"/v1/datasets/{dataset_id}"), 409, "dataset_in_use")
    refusal(api.delete(f"/v1/jobs/{job_id}"), 409, "job_active")
    cancelled = ok(api.post(f"/v1/jobs/{job_id}/cancel"))
    assert cancelled["status"] == "cancelled"
    assert ok(api.post(f"/v1/jobs/{job_id}/cancel")) == cancelled
    assert job_ids(api, dataset_id=dataset_id) == job_ids(api, status="cancelled") == [job_id]
    ok(api.delete(f"/v1/datasets/{dataset_id}"), 204)
    ok(api.delete(f"/v1/jobs/{job_id}"), 204)
    assert job_ids(api) == [other_id]


def test_a_key_that_the_first_release_saw_still_finds_its_job(api, context):
    dataset_id = upload(api)
    job_id = ok(post_job(api, dataset_id, "k"), 202)["id"]
    with context.db.write() as session:
        job = session.get(JobRow, job_id)
        first = {name: job.request[name] for name in ("dataset_id", "target", "features", "name")}
        job.request = first | {"params": {"gamma": "auto", "tol": job.request["params"]["tol"]}}
        job.request_digest = digest_of(to_json(job.request))
    assert ok(post_job(api, dataset_id, "k"), 202)["id"] == job_id
    refusal(post_job(api, dataset_id, "k", exclude=["x0"]), 422, "idempotency_key_reused")


@pytest.mark.one_backend
@pytest.mark.parametrize("route", ["/v1/jobs", "/v1/datasets/{}/reread", "/v1/models/m/evaluate"])
def test_a_dataset_deleted_under_a_request_is_not_found(api, context, monkeypatch, route):
    train_in_process(api, name="m")
    dataset_id, local_copy = upload(api), context.storage.local_copy

    @contextmanager
    def deleted_once_found(key):
        with local_copy(key) as path:
            delete_dataset(context, dataset_id)
            yield path

    monkeypatch.setattr(context.storage, "local_copy", deleted_once_found)
    body = {"dataset_id": dataset_id} | ({"target": "y"} if route == "/v1/jobs" else {})
    refusal(api.post(route.format(dataset_id), json=body), 404, "dataset_not_found")

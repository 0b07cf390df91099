"""Catching a real worker in the middle of a fit, and checking how the job ended."""

from contextlib import suppress

import psutil

from tests.support.calls import finished, linear_csv, ok, submit, upload
from tests.support.deployment import eventually


def job_of(http, job_id):
    return ok(http.get(f"/v1/jobs/{job_id}"))


def submit_slow(http, **fields):
    """A fit of about a second."""
    params = {"bootstrap": 40, "gamma": 1}
    return submit(http, upload(http, linear_csv(2000, 12)), params=params, **fields)


def fitting_child(process):
    """The child that the fork server under `process` has forked, once there is one."""

    def is_child(candidate):
        return "app.processes" in candidate.cmdline()

    def find():
        for child in process.descendants():
            with suppress(psutil.Error):
                if is_child(child) and is_child(child.parent()):
                    return child
        return None

    return eventually(find, what="a fitting child")


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def models_of(http, job_id):
    models = ok(http.get("/v1/models", params={"limit": 500}))["items"]
    return [model["id"] for model in models if model["job_id"] == job_id]


def assert_one_whole_model(http, job_id):
    """Wait for the job, and return it."""
    job = finished(http, job_id)
    assert job["status"] == "succeeded", job
    assert models_of(http, job_id) == [job["model_id"]]
    assert ok(http.get(f"/v1/models/{job['model_id']}/patterns"))["n_stored"] > 0
    ok(http.post(f"/v1/models/{job['model_id']}/predict", json={"rows": [{"x0": 1}]}))
    return job

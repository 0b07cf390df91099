"""Workers and their children are killed, frozen and stopped. Each job still ends exactly once."""

import signal

import pytest

from tests.support.calls import ENDLESS, finished, linear_csv, ok, refusal, submit, upload
from tests.support.deployment import eventually
from tests.support.fits import (
    assert_one_whole_model,
    fitting_child,
    has_ended,
    job_of,
    models_of,
    submit_slow,
)
from tests.support.outages import stalled_store

# Workers that should be missed soon. Those that should not keep the default of 30 s.
IMPATIENT = {"worker_timeout_seconds": 2}


def submit_endless(api):
    return submit(api, upload(api, linear_csv(3000, 20)), params=ENDLESS)


def reach_storing(api, job_id):
    eventually(lambda: job_of(api, job_id)["stage"] == "storing")


def test_a_job_outlives_one_worker_killed_while_fitting_and_another_while_storing(api, deployment):
    first = deployment.worker(**IMPATIENT)
    with stalled_store(deployment):
        job_id = submit_slow(api, name="m")
        child, helpers = fitting_child(first), first.descendants()
        first.kill()
        eventually(lambda: all(map(has_ended, [child, *helpers])), 10, "the orphans' exit")

        second = deployment.worker(**IMPATIENT)
        reach_storing(api, job_id)
        assert models_of(api, job_id) == []
        second.kill()
    assert models_of(api, job_id) == []

    deployment.worker(wait=False, **IMPATIENT)  # Storing does not wait for the kernels to load.
    assert assert_one_whole_model(api, job_id)["attempts"] >= 2
    assert ok(api.get("/v1/models/m"))["version"] == 1


def test_a_frozen_worker_is_replaced_adds_nothing_on_waking_and_races_fairly(api, deployment):
    frozen = deployment.worker(**IMPATIENT)
    job_id = submit_slow(api)
    fitting_child(frozen)
    with api.app.state.context.db.write():  # Not while it holds SQLite's one write lock.
        frozen.popen.send_signal(signal.SIGSTOP)
    deployment.worker(**IMPATIENT)
    job = assert_one_whole_model(api, job_id)
    frozen.popen.send_signal(signal.SIGCONT)
    frozen.wait_for("taken over")
    assert assert_one_whole_model(api, job_id) == job

    dataset_id = upload(api)
    with stalled_store(deployment, half_way=False):
        racers = [submit(api, dataset_id, name="raced") for _ in range(2)]
        for racer in racers:
            reach_storing(api, racer)
    for racer in racers:
        assert_one_whole_model(api, racer)
    versions = ok(api.get("/v1/models?name=raced"))["items"]
    assert [model["version"] for model in versions] == [2, 1]


def test_one_worker_through_dead_children_a_late_cancel_and_sigterm(api, deployment):
    worker = deployment.worker()
    job_id = submit_slow(api)
    fitting_child(worker).kill()
    assert_one_whole_model(api, job_id)

    job_id = submit_endless(api)
    for _ in range(2):
        child = fitting_child(worker)
        child.kill()
        eventually(lambda child=child: has_ended(child))
    assert finished(api, job_id)["error"]["code"] == "process_died"

    with stalled_store(deployment, half_way=False):
        cancelled = submit(api, upload(api))
        reach_storing(api, cancelled)
        assert ok(api.post(f"/v1/jobs/{cancelled}/cancel"))["status"] == "cancelled"

    job_id = submit_slow(api)
    fitting_child(worker).suspend()
    dataset_url = f"/v1/datasets/{job_of(api, job_id)['dataset_id']}"
    refusal(api.delete(dataset_url), 409, "dataset_in_use")
    assert worker.stop() == 0
    assert job_of(api, job_id)["status"] == "queued"

    deployment.worker(worker_timeout_seconds=3600)  # So only the orderly handover can free it.
    assert assert_one_whole_model(api, job_id)["attempts"] == 2
    assert (job_of(api, cancelled)["status"], models_of(api, cancelled)) == ("cancelled", [])
    ok(api.delete(dataset_url), 204)


@pytest.mark.one_backend
def test_a_job_that_kills_its_workers_is_given_up(api, deployment):
    settings = IMPATIENT | {"max_job_recoveries": 1}
    job_id = submit_endless(api)
    for _ in range(2):
        worker = deployment.worker(**settings)
        fitting_child(worker)
        worker.kill()
    deployment.worker(**settings)
    assert finished(api, job_id)["error"]["code"] == "workers_lost"
    assert_one_whole_model(api, submit(api, upload(api)))


@pytest.mark.one_backend
@pytest.mark.parametrize(
    ("setting", "code"),
    [
        ({"job_time_limit_seconds": 0.3}, "time_limit"),
        ({"job_memory_limit_bytes": 1}, "memory_limit"),
    ],
)
def test_a_job_over_a_limit_is_killed_and_told_which(api, deployment, setting, code):
    worker = deployment.worker(**setting)
    idle = len(worker.descendants())
    error = finished(api, submit(api, upload(api, linear_csv(30_000, 30)), params=ENDLESS))["error"]
    assert error["code"] == code
    assert f"RIGID_{next(iter(setting)).upper()}" in error["detail"]
    assert len(worker.descendants()) == idle

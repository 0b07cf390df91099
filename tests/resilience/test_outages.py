"""The database crashes; the disk fills."""

import shutil
from contextlib import suppress

import pytest
from fastapi.testclient import TestClient

from app.main import create_app
from app.settings import Settings
from tests.support.calls import (
    finished,
    linear_csv,
    ok,
    refusal,
    submit,
    train,
    train_in_process,
    upload,
)
from tests.support.databases import needs_postgres
from tests.support.deployment import Deployment, eventually
from tests.support.fits import assert_one_whole_model, fitting_child, has_ended, submit_slow
from tests.support.outages import PrivatePostgres, small_disk


def predict(http):
    return ok(http.post("/v1/models/kept/predict", json={"rows": [{"x0": 1}]}))


def serving(folder):
    return TestClient(create_app(Settings(data_dir=folder)), base_url="http://127.0.0.1")


def fill(disk):
    with suppress(OSError), (disk / "filler").open("ab", buffering=0) as filler:
        while filler.write(bytes(2**16)):
            pass
    return disk / "filler"


@needs_postgres
def test_predictions_and_a_fit_go_on_through_a_database_crash(tmp_path):
    with PrivatePostgres() as postgres, Deployment(tmp_path, database_url=postgres.url) as service:
        server = service.serve()
        http = server.http
        train(http, name="kept")
        before = predict(http)
        job_id = submit_slow(http)
        child = fitting_child(server)
        child.suspend()
        postgres.crash()
        child.resume()

        assert http.get("/ready").status_code == 503
        refusal(http.get(f"/v1/jobs/{job_id}"), 503, "database_unavailable")
        refusal(http.post("/v1/datasets", content=linear_csv()), 503, "database_unavailable")
        eventually(lambda: has_ended(child))
        assert predict(http) == before

        postgres.start()
        ok(http.get("/ready"))
        assert assert_one_whole_model(http, job_id)["attempts"] == 1
        assert_one_whole_model(http, submit(http, upload(http)))
        assert server.log.count("worker ready") == 1


def test_a_full_disk_is_named_and_all_works_again_once_there_is_room(deployment):
    with small_disk(deployment.data_dir, megabytes=16) as disk:
        server = deployment.serve()
        http = server.http
        train(http, name="kept")
        before = predict(http)
        job_id = submit_slow(http)
        datasets = ok(http.get("/v1/datasets"))
        child = fitting_child(server)
        child.suspend()
        filler = fill(disk)
        child.resume()

        refusal(http.post("/v1/datasets", content=linear_csv(20_000)), 507, "disk_full")
        eventually(lambda: has_ended(child))
        assert predict(http) == before

        filler.unlink()
        assert finished(http, job_id)["error"]["code"] == "disk_full"
        assert ok(http.get("/v1/datasets")) == datasets
        assert_one_whole_model(http, submit(http, upload(http)))
        assert list((disk / "scratch").iterdir()) == []
        server.kill_all()


@pytest.mark.one_backend
def test_on_a_full_disk_it_starts_is_not_ready_and_deletes(tmp_path):
    with small_disk(tmp_path / "data", megabytes=16) as disk:
        with serving(disk) as api:
            model_id = train_in_process(api, name="m")["id"]
            ok(api.put("/v1/models/m/aliases/live", json={"version": 1}))
            dataset_id = upload(api, linear_csv(40_000))
            job_id = submit(api, dataset_id)
        fill(disk)
        with serving(disk) as api:
            refusal(api.get("/ready"), 503, "disk_full")
            refusal(api.post("/v1/datasets", content=linear_csv(20_000)), 507, "disk_full")
            for method, path in (
                ("POST", f"jobs/{job_id}/cancel"),
                ("DELETE", f"jobs/{job_id}"),
                ("DELETE", "models/m/aliases/live"),
                ("DELETE", f"models/{model_id}"),
                ("DELETE", f"datasets/{dataset_id}"),
            ):
                fill(disk)
                assert api.request(method, f"/v1/{path}").is_success
            ok(api.get("/ready"))
            upload(api)


@pytest.mark.one_backend
def test_a_worker_outlives_its_temporary_folder(api, tmp_path):
    (temporary := tmp_path / "tmp").mkdir()
    with Deployment(tmp_path, environment={"TMPDIR": str(temporary)}) as deployment:
        deployment.worker()
        shutil.rmtree(temporary)
        assert_one_whole_model(api, submit(api, upload(api)))

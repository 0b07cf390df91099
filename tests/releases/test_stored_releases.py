"""What each release stored must open, whole, in this one. Replies may only have gained fields."""

import pickle
import re
import shutil
import subprocess
import zipfile
from importlib.metadata import version

import numpy as np
import pytest
from sklearn.base import clone

from rigid_engine import ExportedModel
from tests.releases.estimators import answers, as_it_takes, training_rows
from tests.releases.recorded import RELEASES, assert_holds, each_release, read
from tests.support.calls import finished, ok
from tests.support.databases import needs_postgres, postgres_database
from tests.support.deployment import Deployment


def test_this_release_is_recorded():
    assert version("rigid-regression") in [folder.name for folder in RELEASES]


def assert_answers_as_it_did(http, expected):
    assert http.get("/v1/models").status_code == 401
    http.headers["Authorization"] = f"Bearer {expected['key']}"
    for route, reply in expected["replies"].items():
        assert_holds(ok(http.get(route)), reply, route)
    for number, predictions in expected["predictions"].items():
        reply = http.post(f"/v1/models/trees:{number}/predict", json=expected["request"])
        assert_holds(ok(reply)["predictions"], predictions)
    for kept in filter(None, map(expected.get, ("scored", "completed"))):
        assert http.get(f"/v1/jobs/{kept['job']}/result").text == kept["result"]
    if "queued_completion" in expected:
        assert finished(http, expected["queued_completion"])["status"] == "succeeded"
    job = finished(http, expected["queued"])
    assert job["status"] == "succeeded", job
    stored = len(expected["predictions"])
    assert ok(http.get(f"/v1/models/{job['model_id']}"))["version"] == stored + 1
    ok(http.post(f"/v1/datasets/{job['dataset_id']}/reread"), 201)
    ok(http.post("/v1/models/trees@live/evaluate", json={"dataset_id": job["dataset_id"]}))


@each_release
def test_its_data_folder_opens_and_its_queued_job_runs(release, tmp_path):
    with Deployment(tmp_path) as deployment:
        shutil.unpack_archive(release / "data.zip", deployment.data_dir)
        assert_answers_as_it_did(deployment.serve().http, read(release, "expected"))


@needs_postgres
@pytest.mark.skipif(shutil.which("psql") is None, reason="psql is not installed")
@each_release
def test_its_postgres_dump_opens_and_its_keys_keep_their_scopes(release, tmp_path):
    expected = read(release, "postgres")
    with postgres_database() as url, Deployment(tmp_path, database_url=url) as deployment:
        shutil.unpack_archive(release / "postgres.zip", deployment.data_dir)
        dump = (deployment.data_dir / "rigid.sql").read_bytes()
        dump = re.sub(rb"(?m)^\\(un)?restrict .*", b"", dump)  # An older psql does not know these.
        load = ["psql", "-qX", "-v", "ON_ERROR_STOP=1", url]
        subprocess.run(load, input=dump, check=True, stdout=subprocess.DEVNULL)
        http = deployment.serve().http
        assert_answers_as_it_did(http, expected)
        for key, statuses in {"predict_key": (200, 403), "revoked_key": (401, 401)}.items():
            http.headers["Authorization"] = f"Bearer {expected[key]}"
            predicted = http.post("/v1/models/trees/predict", json=expected["request"])
            assert (predicted.status_code, http.post("/v1/jobs").status_code) == statuses


@each_release
def test_its_exports_predict_the_same_imported_and_offline(release, api):
    expected = read(release, "expected")
    for number, predictions in expected["predictions"].items():
        export = read(release, f"export-{number}")
        ref = ok(api.post("/v1/models/import", json=export), 201)["id"]
        reply = api.post(f"/v1/models/{ref}/predict", json=expected["request"])
        assert_holds(ok(reply)["predictions"], predictions)
        # The first row is in the training file's own spelling, which only 0.1.0's service read.
        offline = ExportedModel(export).predict(expected["request"]["rows"][1:], level=0.9)
        for field in ("value", "lower", "upper", "outlying"):
            assert_holds(getattr(offline, field).tolist(), [row[field] for row in predictions[1:]])


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@each_release
def test_its_pickled_estimators_answer_as_they_did_and_can_be_saved_and_refitted(release):
    expected = read(release, "estimators")
    rows, (X, y) = expected["rows"], training_rows()
    with zipfile.ZipFile(release / "estimators.zip") as archive:
        for name, said in expected["answers"].items():
            estimator = pickle.loads(archive.read(f"{name}.pickle"))
            assert_holds(answers(estimator, rows), said, name)
            assert_holds(answers(pickle.loads(pickle.dumps(estimator)), rows), said, name)
            if name in ("array", "frame", "pipeline"):
                for again in (clone(estimator), estimator):
                    predicted = again.fit(X, y).predict(as_it_takes(again, rows))
                    np.testing.assert_allclose(predicted[:3], said["predict"][:3], atol=0.25)

"""Jobs too large for their worker, on a real Dask scheduler and workers on loopback."""

import re

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from app.datasets.access import open_dataset
from app.jobs.schemas import ScoreRequest
from app.models.serving import read_stored_model
from app.worker.tasks import Scoring
from benchmarks.loopback_cluster import LoopbackCluster
from rigid_engine.distributed.cluster import connect
from rigid_engine.errors import EngineError
from tests.support.calls import ENDLESS, finished, ok, refusal, submit, train_in_process, upload
from tests.support.deployment import eventually
from tests.support.fits import job_of

pytestmark = pytest.mark.one_backend

N_ROWS = 120_000  # More than the sample that comes back from a cluster.
FIT = {"weight": "trusted", "params": {"gamma": 0, "alpha": 0}}


def shops(n_rows):
    rng = np.random.default_rng(0)
    size, age, is_east = rng.normal(size=n_rows), rng.normal(size=n_rows), rng.random(n_rows) < 0.5
    trusted = rng.random(n_rows) < 0.9
    y = np.where(trusted, 2 * size - age + 3 * is_east, 50) + 0.1 * rng.normal(size=n_rows)
    columns = {"size": size, "age": age, "side": np.where(is_east, "east", "west")}
    table = pl.DataFrame(columns | {"trusted": trusted.astype(int), "y": y})
    return table.with_columns(
        pl.when(pl.Series(rng.random(n_rows) > 0.02)).then(name) for name in ("age", "side")
    )


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with LoopbackCluster(tmp_path_factory.mktemp("dask")) as cluster:
        cluster.add_worker()
        cluster.add_worker()
        with connect(cluster.address) as client:
            client.wait_for_workers(2, timeout=200)
        yield cluster


def test_a_fit_too_large_is_refused_without_a_cluster_and_runs_or_is_cancelled_on_one(
    cluster, make_api, deployment, tmp_path
):
    (lake := tmp_path / "lake").mkdir()
    for k, part in enumerate(shops(N_ROWS).iter_slices(N_ROWS // 3)):
        part.write_parquet(lake / f"{k}.parquet")
    api = make_api(source_urls=str(lake), job_memory_limit_bytes=1)
    dataset_id = ok(api.post("/v1/datasets", json={"source": str(lake)}), 201)["id"]
    reply = api.post("/v1/jobs", json={"dataset_id": dataset_id, "target": "y", **FIT})
    detail = refusal(reply, 413, "job_too_large")
    assert "RIGID_DASK_ADDRESS" in detail
    too_little = (int(re.search(r"about (\d+) MiB", detail)[1]) - 1) * 2**20
    settings = {
        "source_urls": str(lake),
        "dask_address": cluster.address,
        "job_memory_limit_bytes": too_little,
    }
    deployment.worker(wait=False, **settings)
    api = make_api(**settings)

    with connect(cluster.address) as client:

        def n_tasks():
            return client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))

        cancelled = submit(api, dataset_id, **FIT | {"params": ENDLESS})
        eventually(lambda: n_tasks() and job_of(api, cancelled)["stage"] != "reading", 200)
        ok(api.post(f"/v1/jobs/{cancelled}/cancel"))
        eventually(lambda: not n_tasks(), what="the end of the cancelled job's tasks")

    job = finished(api, submit(api, dataset_id, **FIT))
    assert job["status"] == "succeeded", job
    model = ok(api.get(f"/v1/models/{job['model_id']}"))
    assert model["training"]["sample_rows"] < model["training"]["n_rows"]
    assert model["training"]["n_rows"] == shops(N_ROWS)["trusted"].sum()
    size, age, *_ = model["coefficients"].values()
    sides = model["coefficients"]["side=east"] - model["coefficients"]["side=west"]
    assert [size, age, sides] == pytest.approx([2, -1, 3], abs=0.01)
    commonest = ok(api.get(f"/v1/models/{model['id']}/patterns"))["items"]
    assert sum(pattern["count"] for pattern in commonest if pattern["missing"]) == pytest.approx(
        0.04 * model["training"]["n_rows"], rel=0.1
    )


def test_a_scoring_outlives_a_dask_worker_and_names_a_lost_scheduler(
    cluster, api, context, tmp_path, monkeypatch
):
    monkeypatch.setattr("app.worker.cluster._PART_CELLS", 500)
    model_id = train_in_process(api, shops(200).write_csv(), exclude=["trusted"])["id"]
    table = shops(1000).with_row_index("id")
    table[950, "size"], table[5, "side"], table[700, "side"] = 99, "north", "south"
    request = ScoreRequest(dataset_id=upload(api, table.write_csv()), output="parquet")
    with context.db.read() as session:
        model = read_stored_model(session, model_id)

    def score(victim=None):
        """On the cluster, if there is a process of it to kill on the way."""

        def report(_stage, fraction):
            if victim and fraction > 0.2:
                victim.kill()

        spread = {"dask_address": cluster.address, "job_memory_limit_bytes": 1} if victim else {}
        settings = context.settings.model_copy(update=spread)
        with open_dataset(context, request.dataset_id) as opened:
            findings = Scoring(opened, tmp_path / "scored", request, settings, model)(report)
        return pl.read_parquet(tmp_path / "scored"), {w.code: w.message for w in findings.warnings}

    (expected, warned), (scored, warnings) = score(), score(cluster.workers[0])
    assert cluster.workers[0].wait(10) < 0
    assert_frame_equal(scored, expected)
    assert warnings.keys() == warned.keys()
    assert "row 951" in warnings["outlying_rows"]
    assert "1 more" in warnings["unseen_level"]

    monkeypatch.setattr("rigid_engine.distributed.cluster.SCHEDULER_SECONDS", 3)
    with pytest.raises(EngineError, match=cluster.address) as lost:
        score(cluster.scheduler)
    assert lost.value.code == "scheduler_unavailable"

"""Short forms of the HTTP calls that many tests need. `http` is any httpx-like client."""

import numpy as np
import polars as pl

from app.datasets.access import open_dataset
from app.jobs.schemas import TrainRequest
from app.models.bundle import unpacked_json
from app.worker.tasks import Training

# Parameters that keep a fit of a few thousand rows busy for minutes.
ENDLESS = {"bootstrap": 10_000, "gamma": 1}


def ok(response, status=200):
    assert response.status_code == status, response.text
    return response.json() if response.content else None


def refusal(response, status, code):
    """Check that the reply is this problem document, and return its detail."""
    problem = ok(response, status)
    assert response.headers["content-type"] == "application/problem+json"
    assert (problem["status"], problem["code"]) == (status, code), problem
    return problem["detail"]


def linear_csv(n_rows=120, n_features=3, seed=0, gaps=0.2):
    """Columns x0, x1 ... with gaps, and y = x0 + 2·x1 + ... plus a little noise."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_rows, n_features)) + rng.normal(size=(n_rows, 1))
    y = X @ np.arange(1, n_features + 1) + 0.1 * rng.normal(size=n_rows)
    X[rng.random(X.shape) < gaps] = np.nan
    columns = {f"x{j}": X[:, j] for j in range(n_features)}
    return pl.DataFrame(columns | {"y": y}).fill_nan(None).write_csv(float_precision=5).encode()


def upload(http, table=None, **options):
    content = linear_csv() if table is None else table
    return ok(http.post("/v1/datasets", content=content, params=options), 201)["id"]


def submit(http, dataset_id, target="y", **fields):
    body = {"dataset_id": dataset_id, "target": target, **fields}
    return ok(http.post("/v1/jobs", json=body), 202)["id"]


def finished(http, job_id):
    job = ok(http.get(f"/v1/jobs/{job_id}", params={"wait": 110}))
    assert job["finished_at"] is not None, job
    return job


def train(http, table=None, target="y", **fields):
    """Upload and train through a server that has a worker. Returns the model."""
    job = finished(http, submit(http, upload(http, table), target, **fields))
    assert job["status"] == "succeeded", job
    return ok(http.get(f"/v1/models/{job['model_id']}"))


def train_in_process(api, table=None, target="y", *, options=None, **fields):
    """As `train`, for the `api` fixture: runs the worker's task here and imports its model."""
    context = api.app.state.context
    request = TrainRequest(
        dataset_id=upload(api, table, **(options or {})), target=target, **fields
    )
    with open_dataset(context, request.dataset_id) as opened, context.scratch.folder() as folder:
        task = Training(opened, folder / "model", request, context.settings)
        task(lambda stage, fraction: None)
        export = unpacked_json((folder / "model").read_bytes())
    name = {"name": request.name} if request.name else {}
    return ok(api.post("/v1/models/import", content=export, params=name), 201)

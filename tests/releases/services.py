"""Record what a service stores, in SQLite or PostgreSQL, with the answers that it gives."""

import json
import re
import shutil
import sqlite3
import subprocess
import tempfile
from contextlib import closing
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from tests.support.calls import finished, ok, submit, upload
from tests.support.databases import postgres_database
from tests.support.deployment import Deployment

ROWS = [
    {"size": "1,5", "kind": "oak", "day": "03/02/2024"},
    {"size": -999, "kind": "yew"},
    {"depth": 0.25, "day": "2024-03-01"},
    {},
]


# The versions of the model `trees`, as their jobs ask for them.
TRAININGS = [
    {"params": {"bootstrap": 20}},
    {"params": {"components": 2}},
    {"params": {"model": "additive"}},
    {"params": {"model": "boosted", "cv": 2}},
    {"params": {"model": "auto"}, "order_by": "day"},
    {"params": {"bounds": True, "inference": True}, "weight": "id", "exclude": ["day"]},
]


def table():
    """Decimal commas, a sentinel, day-first dates, a rare level and gaps."""
    rng = np.random.default_rng(0)
    lines = ["id;size;depth;kind;day;y"]
    for row in range(120):
        size, depth = rng.normal(size=2)
        kind = "yew" if row == 7 else rng.choice(["oak", "elm", "ash", ""])
        y = 2 * size + 3 * abs(depth) + (kind == "oak") + 0.2 * rng.normal()
        day = date(2024, 1, 1) + timedelta(days=int(rng.integers(90)))
        size_cell = "-999" if row % 6 == 0 else f"{size:.2f}"
        depth_cell = "" if row % 7 == 0 else f"{depth:.2f}"
        lines.append(f"{row + 1};{size_cell};{depth_cell};{kind};{day:%d/%m/%Y};{y:.2f}")
    return "\n".join(lines).replace(".", ",").encode()


def fill(deployment, http):
    """Store one of everything. Returns the routes and results to remember, and the queued jobs."""
    worker = deployment.worker()
    dataset = upload(http, table(), missing_values="size:-999", name="trees")
    jobs = [finished(http, submit(http, dataset, name="trees", **t))["id"] for t in TRAININGS]
    ok(http.put("/v1/models/trees/aliases/live", json={"version": 1}))

    def complete(**request):
        return ok(http.post(f"/v1/datasets/{dataset}/complete", json=request), 202)["id"]

    scoring = {"dataset_id": dataset, "keep": ["kind"]}
    scored = ok(http.post("/v1/models/trees@live/score", json=scoring), 202)["id"]
    completed = complete(flags=True)
    jobs += [scored, completed]
    assert {finished(http, job)["status"] for job in jobs} == {"succeeded"}
    worker.stop()

    routes = [f"/v1/datasets/{dataset}", f"/v1/datasets/{dataset}/profile"]
    routes += [f"/v1/jobs/{job}" for job in jobs]
    refs = ["trees@live", *(f"trees:{number + 1}" for number in range(1, len(TRAININGS)))]
    routes += [f"/v1/models/{ref}{part}" for ref in refs for part in ("", "/patterns", "/report")]

    def result(job):
        return {"job": job, "result": http.get(f"/v1/jobs/{job}/result").text}

    return {
        "replies": {route: ok(http.get(route)) for route in routes},
        "scored": result(scored),
        "completed": result(completed),
        "queued": submit(http, dataset, name="trees"),
        "queued_completion": complete(draws=2),
    }


def record_sqlite(destination):
    expected, exports = record_service(destination / "data", None)
    (destination / "expected.json").write_text(json.dumps(expected) + "\n")
    for number, export in exports.items():
        (destination / f"export-{number}.json").write_bytes(export)


def record_postgres(destination):
    with postgres_database() as url:
        expected, _ = record_service(destination / "postgres", url)
    (destination / "postgres.json").write_text(json.dumps(expected) + "\n")


def record_service(archive, database_url):
    """Fill a service and save its backup. Returns its answers, and its models' exports."""
    with (
        tempfile.TemporaryDirectory() as folder,
        Deployment(folder, database_url=database_url) as deployment,
    ):
        server = deployment.serve(worker=False)
        http = server.http
        request = {"rows": ROWS, "explain": True}
        expected = fill(deployment, http) | {"request": request, "predictions": {}}
        exports = {}
        for number in range(1, len(TRAININGS) + 1):
            model = f"/v1/models/trees:{number}"
            reply = ok(http.post(f"{model}/predict", json=request))
            expected["predictions"][number] = reply["predictions"]
            exports[number] = http.get(f"{model}/export").content
        # They open nothing but this fixture.
        expected["key"] = new_key(deployment, "fixture", "admin")
        expected["predict_key"] = new_key(deployment, "reader", "predict")
        expected["revoked_key"] = new_key(deployment, "leaver", "train")
        deployment.run("keys", "revoke", "leaver").check_returncode()
        server.stop()
        back_up(deployment.data_dir, database_url, Path(folder) / "backup")
        shutil.make_archive(archive, "zip", Path(folder) / "backup")
    return expected, exports


def new_key(deployment, name, scope):
    created = deployment.run("keys", "create", name, "--scope", scope)
    return re.search(r"rigid_\S{20,}", created.stdout).group()


def back_up(data_dir, database_url, backup):
    shutil.copytree(data_dir / "files", backup / "files")
    if database_url is None:
        with closing(sqlite3.connect(data_dir / "rigid.db")) as database:
            database.execute("VACUUM INTO ?", [str(backup / "rigid.db")])
    else:
        # Plain SQL, which any later version of PostgreSQL's tools can load.
        options = ["--no-owner", "--no-privileges", f"--file={backup / 'rigid.sql'}"]
        subprocess.run(["pg_dump", *options, database_url], check=True)

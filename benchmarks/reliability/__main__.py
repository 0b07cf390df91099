"""The service under strain, on loopback: large requests, a fit, many clients, killed workers."""

import http.client
import random
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, nullcontext

from app.settings import MIB, Settings
from benchmarks.harness import Measure, argument_parser, progress, report
from benchmarks.reliability import large_requests
from benchmarks.reliability.probe import PREDICT, beside_idle, connect, latencies, send
from tests.support.calls import ENDLESS, finished, linear_csv, ok, submit, train, upload
from tests.support.databases import postgres_database
from tests.support.deployment import Deployment, Server, eventually

WORKERS, CLIENTS, KILL_SECONDS = 3, 64, 4
PARTS = ("requests", "fit", "clients", "kills")


def killed_workers(deployment: Deployment, server: Server, n_jobs: int) -> list[Measure]:
    """Every few seconds a running worker gets kill -9, and a new one is started in its place."""
    api, rng = server.http, random.Random(0)
    workers = [deployment.worker() for _ in range(WORKERS)]
    dataset_id = upload(api, linear_csv(1000, 8))
    job_ids = [submit(api, dataset_id, name="churn") for _ in range(n_jobs)]
    kills, next_kill, deadline = 0, time.monotonic(), time.monotonic() + 900
    for job_id in progress(job_ids, "jobs"):
        while ok(api.get(f"/v1/jobs/{job_id}?wait=0.5"))["finished_at"] is None:
            if time.monotonic() > deadline:
                raise TimeoutError(f"{job_id} never ended")
            ready = [worker for worker in workers if "worker ready" in worker.log]
            # Never the last one running, or on a slow machine no job could finish.
            if len(ready) > 1 and time.monotonic() >= next_kill:
                victim = rng.choice(ready)
                victim.kill()
                workers[workers.index(victim)] = deployment.worker(wait=False)
                kills, next_kill = kills + 1, time.monotonic() + KILL_SECONDS
    jobs = [finished(api, job_id) for job_id in job_ids]
    models = ok(api.get("/v1/models?name=churn&limit=500"))["items"]
    distinct = min(len({model[key] for model in models}) for key in ("job_id", "version"))
    for worker in workers:
        worker.kill_all()
    return [
        Measure(f"models from {n_jobs} jobs", len(models), at_least=n_jobs, at_most=n_jobs),
        Measure("duplicate models or versions", len(models) - distinct, at_most=0),
        Measure("workers killed", kills),
        Measure("jobs started again", sum(job["attempts"] > 1 for job in jobs)),
    ]


def many_clients(server: Server, seconds: int) -> list[Measure]:
    """Mostly predictions, with reads of the database and uploads among them."""
    others = [
        ("GET", "/v1/models/strain", None),
        ("GET", "/v1/jobs?limit=5", None),
        ("POST", "/v1/datasets", linear_csv()),
    ]
    deadline = time.monotonic() + seconds

    def client(seed: int) -> Counter[bool]:
        rng, succeeded = random.Random(seed), Counter[bool]()
        with closing(connect(server.port)) as connection:
            while time.monotonic() < deadline:
                [call] = rng.choices([PREDICT, *others], weights=[950, 24, 24, 2])
                try:
                    succeeded[send(connection, *call) < 300] += 1
                except (OSError, http.client.HTTPException):
                    succeeded[False] += 1
                    connection.close()
        return succeeded

    with ThreadPoolExecutor(CLIENTS) as pool:
        results = pool.map(client, range(CLIENTS))
        for _ in progress(range(seconds), "clients"):
            time.sleep(1)
        succeeded = sum(results, Counter[bool]())
    return [
        Measure(f"errors, {CLIENTS} clients for {seconds} s", succeeded[False], at_most=0),
        Measure("requests they made", succeeded.total()),
    ]


def latency_during_a_fit(deployment: Deployment, server: Server, seconds: int) -> list[Measure]:
    api = server.http
    dataset_id = upload(api, linear_csv(50_000, 50))
    worker = deployment.worker()
    idle = latencies(server.port, seconds)
    job_id = submit(api, dataset_id, params=ENDLESS)
    eventually(lambda: ok(api.get(f"/v1/jobs/{job_id}"))["progress"] > 0)
    busy = latencies(server.port, seconds)
    if ok(api.post(f"/v1/jobs/{job_id}/cancel"))["status"] != "cancelled":
        raise RuntimeError("The fit ended before the measurement did.")
    worker.stop()
    return beside_idle("during a fit", busy, idle)


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--postgres", metavar="URL", help="a server to make a scratch database on")
    parser.add_argument("--only", choices=PARTS, help="run one part")
    parser.add_argument("--upload-mib", type=int, default=256, help="the largest file allowed")
    parser.add_argument("--memory-mib", type=int, default=4096, help="for the API and its helpers")
    arguments = parser.parse_args()
    n_jobs, seconds = (20, 6) if arguments.quick else (200, 60)
    limits = Settings(max_upload_bytes=arguments.upload_mib * MIB)
    if arguments.quick:
        limits = Settings(max_upload_bytes=8 * MIB, max_json_bytes=8 * MIB)
    with (
        tempfile.TemporaryDirectory() as folder,
        postgres_database(arguments.postgres) if arguments.postgres else nullcontext() as url,
        Deployment(folder, database_url=url, worker_timeout_seconds=5) as deployment,
    ):
        chosen = limits.model_dump(include={"max_upload_bytes", "max_json_bytes"})
        server, worker = deployment.serve(worker=False, **chosen), deployment.worker()
        train(server.http, linear_csv(5000, large_requests.N_FEATURES), name="strain")
        worker.stop()
        cap = arguments.memory_mib * MIB
        parts = {
            "requests": lambda: large_requests.measure(server, limits, cap, seconds / 6),
            "fit": lambda: latency_during_a_fit(deployment, server, seconds // 4),
            "clients": lambda: many_clients(server, seconds),
            "kills": lambda: killed_workers(deployment, server, n_jobs),
        }
        measures = [m for name in PARTS if arguments.only in (None, name) for m in parts[name]()]
    details = (
        f"On {'PostgreSQL' if url else 'SQLite'}. It allows {limits.max_json_bytes // MIB} MiB "
        f"of JSON and files of {limits.max_upload_bytes // MIB} MiB, and is killed if it and its "
        f"helpers pass {arguments.memory_mib:,} MiB."
    )
    report("reliability", measures, arguments.out, details)


if __name__ == "__main__":
    main()

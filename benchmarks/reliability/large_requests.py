"""The largest requests that the limits allow, and a crowd of long polls, under a cap on memory."""

import json
import multiprocessing
import os
import socket
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from app.settings import MIB, Settings
from benchmarks.harness import Measure, peak_resident_bytes, progress
from benchmarks.reliability.probe import beside_idle, connect, latencies
from benchmarks.serving import load
from tests.support.calls import linear_csv, ok, submit, upload
from tests.support.deployment import Server

N_FEATURES, LONG_POLLS = 20, 500
API_GROWTH_MIB = 64  # the bound that docs/predictions.md states
_WATCH_SECONDS = 0.05


class Large(NamedTuple):
    path: Path
    content_type: str = "application/json"
    status: int = 200


def measure(server: Server, limits: Settings, cap: int, seconds: float) -> list[Measure]:
    largest = _write_bodies(server.log_path.parent, limits)
    scenes = {f"during {name}": [body] for name, body in largest.items()}
    scenes[f"with {LONG_POLLS} long polls"] = []
    scenes["during all of these"] = list(largest.values())
    latencies(server.port, 1)
    at_rest = psutil.Process(server.pid).memory_info().rss
    most, slowest, measures = 0, 0.0, []
    Path(f"/proc/{server.pid}/clear_refs").write_text("5")  # Forgets the peak so far.
    # The senders have a process of their own, so that they cannot hold up the probe's interpreter.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), os.nice, (10,)) as senders:
        senders.submit(_strain, server.port, server.pid, [], cap, 0).result()
        for name, bodies in progress(scenes.items(), "large requests"):
            idle = latencies(server.port, seconds / 2)
            with _long_polls(server, 0 if len(bodies) == 1 else LONG_POLLS):
                strain = senders.submit(_strain, server.port, server.pid, bodies, cap, seconds)
                busy = latencies(server.port, 0, lambda strain=strain: not strain.done())
            most, slowest = max(most, strain.result()), max(slowest, *busy)
            measures += beside_idle(name, busy, idle)
    growth = (peak_resident_bytes(server.pid) - at_rest) / MIB
    return [
        *measures,
        Measure("slowest of those predictions", 1e3 * slowest, unit="ms"),
        Measure("the API's memory at rest", at_rest / MIB, unit="MiB"),
        Measure("the most that it grew", growth, unit="MiB", at_most=API_GROWTH_MIB),
        Measure("the most with its helpers", most / MIB, unit="MiB", at_most=cap / MIB),
    ]


def _write_bodies(folder: Path, limits: Settings) -> dict[str, Large]:
    """Each within a few rows of its limit. The JSON meets the limits on rows and bytes at once."""
    rng = np.random.default_rng(0)
    rows = [
        json.dumps(
            {f"x{j}": round(rng.normal(), 4) for j in range(N_FEATURES) if rng.random() < 0.65},
            separators=(",", ":"),
        )
        for _ in range(1000)
    ]
    most_rows = limits.max_json_bytes // (8 * (N_FEATURES + 8))

    def as_json(n_rows: int, rest: str = "") -> bytes:
        return f'{{"rows":[{",".join(rows[i % 1000] for i in range(n_rows))}]{rest}}}'.encode()

    header, lines = linear_csv(5000, N_FEATURES).split(b"\n", 1)
    files = {
        "rows.json": as_json(most_rows).ljust(limits.max_json_bytes),
        "explain.json": as_json(limits.max_explained_rows, ',"explain":true'),
        "tiny.json": b'{"rows":[%s{}]}' % (b"{}," * (limits.max_json_bytes // 3 - 5)),
        "rows.csv": header + b"\n" + lines * (limits.max_upload_bytes // len(lines)),
    }
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return {
        "the largest JSON": Large(folder / "rows.json"),
        "the largest `explain`": Large(folder / "explain.json"),
        "the largest file": Large(folder / "rows.csv", "text/csv"),
        "refusals of millions of empty rows": Large(folder / "tiny.json", status=413),
    }


@contextmanager
def _long_polls(server: Server, count: int) -> Iterator[None]:
    """On a job that never starts, since there is no worker."""
    if not count:
        yield
        return
    job_id = submit(server.http, upload(server.http))
    with ExitStack() as stack:
        polls = [
            stack.enter_context(socket.create_connection(("127.0.0.1", server.port), 60))
            for _ in range(count)
        ]
        for poll in polls:
            poll.sendall(load.request(f"/v1/jobs/{job_id}?wait=3600"))
        ok(server.http.get(f"/v1/jobs/{job_id}?wait=2"))
        yield
        ok(server.http.post(f"/v1/jobs/{job_id}/cancel"))
        if not all(poll.recv(12) == b"HTTP/1.1 200" for poll in polls):
            raise RuntimeError("A long poll was not answered when its job ended.")


def _strain(port: int, pid: int, bodies: list[Large], cap: int, seconds: float) -> int:
    """Send each body over and over. Returns the most memory that the API and its helpers held."""
    deadline, api, most = time.monotonic() + seconds, psutil.Process(pid), 0

    def repeat(body: Large) -> None:
        while time.monotonic() < deadline:
            _send(port, body)

    with ThreadPoolExecutor() as pool:
        sending = [pool.submit(repeat, body) for body in bodies]
        while time.monotonic() < deadline or not all(sender.done() for sender in sending):
            most = max(most, _memory_with_helpers(api))
            if most > cap:  # As a container's limit would.
                api.kill()
                raise MemoryError(f"The API and its helpers took {most // MIB:,} MiB.")
            time.sleep(_WATCH_SECONDS)
    for sender in sending:
        sender.result()
    return most


def _send(port: int, body: Large) -> None:
    headers = {"Content-Type": body.content_type, "Content-Length": body.path.stat().st_size}
    with closing(connect(port, timeout=900)) as connection, body.path.open("rb") as file:
        connection.request("POST", "/v1/models/strain/predict", headers=headers)
        connection.sock.sendfile(file)
        reply = connection.getresponse()
        if reply.status != body.status:
            raise RuntimeError(f"{body.path.name} got {reply.status}: {reply.read(500)!r}")
        while reply.read(MIB):
            pass


def _memory_with_helpers(api: psutil.Process) -> int:
    total = 0
    for process in (api, *api.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            total += process.memory_info().rss
    return total

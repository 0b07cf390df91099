"""Run inside the image: start an API and a worker, train, predict, and see that nothing compiled.

docker run --rm -i --entrypoint /opt/rigid/bin/python rigid - < docker/smoke.py
"""

import os
import secrets
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes.util import find_library
from importlib.resources import files
from pathlib import Path

from rigid_client import Client

with socket.socket() as first, socket.socket() as second:
    first.bind(("127.0.0.1", 0))
    second.bind(("127.0.0.1", 0))
    PORT, UNUSED_PORT = str(first.getsockname()[1]), str(second.getsockname()[1])
KEY = secrets.token_hex(32)


def check(holds: object, claim: str) -> None:
    if not holds:
        raise SystemExit(f"FAILED: {claim}")
    print(f"ok: {claim}", flush=True)


def rigid(*arguments: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(["rigid", *arguments], capture_output=True, text=True, timeout=120)


def is_healthy(port: str) -> bool:
    return rigid("health", "--port", port).returncode == 0


@contextmanager
def running(*arguments: str, health_port: str) -> Iterator[None]:
    started = time.monotonic()
    with subprocess.Popen(
        ["rigid", *arguments], env=os.environ | {"RIGID_API_KEY": KEY}
    ) as process:
        try:
            while not (healthy := is_healthy(health_port)):
                if process.poll() is not None or time.monotonic() > started + 180:
                    break
                time.sleep(1)
            check(healthy, f"`{arguments[0]}` is healthy, after {time.monotonic() - started:.0f} s")
            yield
        finally:
            process.terminate()


def contents(folder: str) -> dict[Path, bytes]:
    return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*.nb?")}


check(os.getuid() != 0, "the user is not root")
check(not os.access("/opt/rigid/bin/rigid", os.W_OK), "the install is read-only")
check(not find_library("gomp"), "the system has no OpenMP")
check(subprocess.run(["dask", "--version"], timeout=120).returncode == 0, "`dask` runs")
refused = rigid("serve", "--host", "0.0.0.0", "--port", PORT)
check(refused.returncode and "RIGID_API_KEY" in refused.stderr, "with no key it will not start")
check(not is_healthy(PORT), "the health check fails while nothing runs")

with (
    running("serve", "--no-worker", "--port", PORT, health_port=PORT),
    running("worker", health_port=UNUSED_PORT),
    Client(f"http://127.0.0.1:{PORT}", api_key=KEY) as client,
):
    penguins = Path(str(files("app.console") / "penguins.csv"))
    solvers = {"solver": "admm-rows"}, {"solver": "minibatch"}
    for params in ({}, *solvers, {"components": 2}, {"model": "boosted"}, {"model": "auto"}):
        model = client.fit(penguins, target="body_mass_g", **params)
        [prediction] = model.predict([{"flipper_length_mm": 220}], explain=True)
        check(4500 < prediction.value < 5800, f"a model with {params} predicts a penguin's mass")

built, used = contents("/opt/kernels"), contents(f"/tmp/rigid-kernels-{os.getuid()}")
check(built and used == built, "no kernel was compiled")

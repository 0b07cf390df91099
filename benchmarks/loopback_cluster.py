"""A real Dask scheduler and workers, as processes that listen on the loopback interface only."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Self

_HOST = "127.0.0.1"
_ON_LOOPBACK = ("--host", _HOST, "--no-dashboard", "--dashboard-address", f"{_HOST}:0")
_ENVIRONMENT = {
    # As Dask's nanny sets them: one core a worker, and freed memory goes back to the system.
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MALLOC_TRIM_THRESHOLD_": "65536",
    # Only the dashboard shows what the profiler finds.
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
}
_START_SECONDS = 120
# Neither kind of process outlives a caller that was killed for longer than this.
_ORPHAN_SECONDS = "600"


class LoopbackCluster:
    """Starts its scheduler on entry, and kills every process of its own on exit.

    Logs and spilled data go in `folder`.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.workers: list[subprocess.Popen[bytes]] = []

    def __enter__(self) -> Self:
        contact = self._folder / "scheduler.json"
        options = (
            "--port",
            "0",
            "--idle-timeout",
            _ORPHAN_SECONDS,
            "--scheduler-file",
            str(contact),
        )
        self.scheduler = self._start("scheduler", *options)
        deadline = time.monotonic() + _START_SECONDS
        while time.monotonic() < deadline and self.scheduler.poll() is None:
            try:
                self.address: str = json.loads(contact.read_text())["address"]
                return self
            except (OSError, ValueError):
                time.sleep(0.05)
        self.__exit__()
        raise RuntimeError(f"The Dask scheduler did not start. See the log in {self._folder}.")

    def __exit__(self, *_: object) -> None:
        for process in (*self.workers, self.scheduler):
            process.kill()
            process.wait()

    def add_worker(self, memory_bytes: int = 2**31) -> subprocess.Popen[bytes]:
        """One with a single thread, and no nanny to restart it."""
        worker = self._start(
            "worker",
            self.address,
            *("--no-nanny", "--nthreads", "1", "--memory-limit", str(memory_bytes)),
            *("--death-timeout", _ORPHAN_SECONDS, "--local-directory", str(self._folder)),
        )
        self.workers.append(worker)
        return worker

    def _start(self, role: str, *options: str) -> subprocess.Popen[bytes]:
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *_ON_LOOPBACK, *options]
        with (self._folder / f"{role}.log").open("ab") as log:
            return subprocess.Popen(command, stdout=log, stderr=log, env=os.environ | _ENVIRONMENT)

"""Keep one worker running beside the API, for `rigid serve`."""

import logging
import secrets
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from app.db.database import Database
from app.errors.failures import DATABASE_ERRORS
from app.worker import heartbeats

logger = logging.getLogger(__name__)

_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 30.0
_STOP_SECONDS = 8


@contextmanager
def supervised_worker(db: Database) -> Iterator[None]:
    """The worker takes its settings from the environment, as this process did."""
    stop = threading.Event()
    thread = threading.Thread(target=_supervise, args=(db, stop), name="supervisor", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def _supervise(db: Database, stop: threading.Event) -> None:
    pause = _FIRST_PAUSE
    while True:
        worker_id, started = f"serve-{secrets.token_hex(4)}", time.monotonic()
        try:
            ending = f"exit code {_run_worker(worker_id, stop)}"
        except OSError as error:
            ending = f"it could not be started: {error.strerror}"
        with suppress(*DATABASE_ERRORS):
            heartbeats.retire(db, worker_id)
        if stop.is_set():
            return
        logger.warning("the worker ended (%s); starting another", ending)
        was_healthy = time.monotonic() - started > _LONGEST_PAUSE
        pause = _FIRST_PAUSE if was_healthy else min(2 * pause, _LONGEST_PAUSE)
        if stop.wait(pause):
            return


def _run_worker(worker_id: str, stop: threading.Event) -> int:
    # -P keeps the working directory, where a user may have their own `app`, off the import path.
    command = [sys.executable, "-P", "-m", "app", "worker", "--supervised-as", worker_id]
    # In a session of its own, Ctrl-C reaches it only as the orderly request below.
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True) as worker:
        while worker.poll() is None and not stop.wait(0.1):
            pass
        worker.terminate()
        try:
            return worker.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            worker.kill()
            return worker.wait()

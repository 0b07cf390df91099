"""`rigid worker`: run jobs, one at a time, until told to stop."""

import logging
import os
import secrets
import signal
import socket
import sys
import threading
import time
from contextlib import closing, suppress
from functools import partial
from importlib.util import find_spec
from typing import NoReturn

from dbos import DBOS, DBOSConfig, DBOSPortableJSONSerializer

from app.context import Context, open_context
from app.db import queue
from app.errors import InvalidInput
from app.errors.failures import DATABASE_ERRORS
from app.processes.forks import ForkServer
from app.processes.periodic import repeating
from app.settings import Settings
from app.worker import heartbeats
from app.worker.preload import preload
from app.worker.recovery import Recovery
from app.worker.runner import Computed, Runner, Stopping
from app.worker.sweeper import sweep

logger = logging.getLogger(__name__)

_POLL_SECONDS = 0.05
_STOP_SECONDS = 5  # Docker kills a container ten seconds after asking it to stop.


def run_worker(settings: Settings, supervised_as: str | None = None) -> NoReturn:
    """A supervised worker takes the id it is given, and stops when its standard input closes."""
    if settings.dask_address is not None and find_spec("distributed") is None:
        raise InvalidInput(
            "invalid_setting",
            "RIGID_DASK_ADDRESS needs the dask extra: install rigid-regression[dask].",
        )
    worker_id = supervised_as or f"{socket.gethostname()}-{secrets.token_hex(4)}"
    stopping, running = threading.Event(), set[str]()
    if supervised_as is not None:
        threading.Thread(target=_stop_with_supervisor, daemon=True).start()
    with open_context(settings) as context, closing(ForkServer(preload)) as forks:
        for signal_number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(signal_number, lambda *_: stopping.set())
        runner = Runner(context, forks, stopping)
        beat = partial(heartbeats.beat, context.db, worker_id)
        try:
            runner.patiently(beat)  # The database may be full, or read-only, for now.
        except Stopping:
            sys.exit(0)
        _launch_dbos(context, worker_id, runner, running)
        beat_seconds = min(settings.worker_timeout_seconds / 10, 2)
        with (
            repeating(beat, beat_seconds, "heartbeat"),
            repeating(Recovery(context, worker_id, running), beat_seconds, "recovery"),
            repeating(lambda: sweep(context), min(settings.orphan_age_seconds, 300), "sweep"),
        ):
            # Jobs are taken meanwhile, so that on a fresh install they can say why they wait.
            could_load = _load_kernels(forks, runner, worker_id)
            while could_load and not stopping.wait(0.2):
                pass
            stopping.set()
            deadline = time.monotonic() + _STOP_SECONDS
            while running and time.monotonic() < deadline:
                time.sleep(0.02)
        DBOS.destroy()
        with suppress(*DATABASE_ERRORS):
            heartbeats.retire(context.db, worker_id)
        logger.info("worker stopped", extra={"worker_id": worker_id})
    # A normal exit would wait for the thread of a job that was handed back.
    os._exit(0 if could_load else 1)


def _load_kernels(forks: ForkServer, runner: Runner, worker_id: str) -> bool:
    """False if they cannot be loaded, so that this worker would only fail every job."""
    try:
        with suppress(Stopping):
            forks.start(lambda _: runner.check_not_stopping())
            logger.info("worker ready", extra={"worker_id": worker_id})
    except Exception as error:  # No user's data is involved, so the message is safe to log.
        logger.error("the numerical kernels could not be loaded: %s", str(error))
        return False
    return True


def _launch_dbos(context: Context, worker_id: str, runner: Runner, running: set[str]) -> None:
    def hand_over(job_id: str) -> NoReturn:
        # DBOS records whatever a step returns or raises. Only silence leaves it for another worker.
        running.discard(job_id)
        while True:
            time.sleep(60)

    @DBOS.step(name="compute")
    def compute(job_id: str) -> Computed | None:
        try:
            return runner.compute(job_id)
        except Stopping:
            hand_over(job_id)

    @DBOS.step(name="store")
    def store(job_id: str, computed: Computed) -> None:
        try:
            runner.store(job_id, computed)
        except Stopping:
            hand_over(job_id)

    @DBOS.workflow(name=queue.WORKFLOW, max_recovery_attempts=context.settings.max_job_recoveries)
    def run_job(job_id: str) -> None:
        running.add(job_id)
        try:
            if computed := compute(job_id):
                store(job_id, computed)
        finally:
            running.discard(job_id)

    config: DBOSConfig = {
        "name": queue.APPLICATION,
        "application_version": queue.APPLICATION_VERSION,
        "executor_id": worker_id,
        "serializer": DBOSPortableJSONSerializer(),
        "run_migrations": False,
        "log_level": "WARNING",
    }
    if context.db.is_sqlite:  # DBOS begins SQLite's transactions in a way of its own.
        config["system_database_url"] = context.db.engine.url.render_as_string()
        config["sys_db_pool_size"] = 4
    else:  # So that its calls have our deadlines.
        config["system_database_engine"] = context.db.engine
    DBOS(config=config)
    DBOS.launch()
    DBOS.register_queue(queue.QUEUE, worker_concurrency=1, polling_interval_sec=_POLL_SECONDS)


def _stop_with_supervisor() -> None:
    while os.read(sys.stdin.fileno(), 1):
        pass
    os.kill(os.getpid(), signal.SIGTERM)

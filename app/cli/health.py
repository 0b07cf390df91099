"""`rigid health`: one check for a container, whether it runs the API or a worker."""

import socket
from contextlib import closing
from http.client import HTTPConnection, HTTPException

from app.errors import Unavailable

_TIMEOUT_SECONDS = 5


def check_health(port: int) -> str:
    """Says what is well, or raises `Unavailable`."""
    try:
        with closing(HTTPConnection("127.0.0.1", port, timeout=_TIMEOUT_SECONDS)) as connection:
            connection.request("GET", "/ready")
            status = connection.getresponse().status
    except ConnectionRefusedError:
        if _has_live_worker():
            return "A worker on this host is alive."
        fault = f"Nothing listens on port {port}, and no worker on this host has a heartbeat."
    except (OSError, HTTPException):
        fault = f"The API on port {port} does not answer."
    else:
        if status == 200:
            return "The API is ready."
        fault = f"The API on port {port} is not ready: /ready answered {status}."
    raise Unavailable("unhealthy", fault)


def _has_live_worker() -> bool:
    # Imported here, so that the API's check, which runs often, starts quickly.
    from sqlalchemy import select
    from sqlalchemy.exc import DBAPIError

    from app.db.database import Database
    from app.jobs.orm import WorkerRow
    from app.settings import read_settings

    settings = read_settings()
    try:
        with closing(Database(settings.database)) as db, db.read() as session:
            cutoff = db.clock(session) - settings.worker_timeout_seconds
            live = session.scalars(select(WorkerRow.id).where(WorkerRow.seen_at >= cutoff))
            return socket.gethostname() in {worker_id.rpartition("-")[0] for worker_id in live}
    except DBAPIError:
        return False

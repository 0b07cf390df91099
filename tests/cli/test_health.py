"""`rigid health`, the container's check."""

import socket

import pytest

from app.cli.health import check_health
from app.errors import Unavailable
from app.jobs.orm import WorkerRow
from app.worker import heartbeats
from tests.support.deployment import free_port

pytestmark = pytest.mark.one_backend


def test_a_serving_api_is_healthy(server):
    assert check_health(server.port) == "The API is ready."


def test_with_no_api_it_takes_a_fresh_heartbeat_from_this_host(context, monkeypatch):
    monkeypatch.setenv("RIGID_DATA_DIR", str(context.settings.data_dir))
    host, port = socket.gethostname(), free_port()
    heartbeats.beat(context.db, f"{host}-2-0a0a0a0a")  # another host, with a like name
    with context.db.write() as session:
        session.add(WorkerRow(id=f"{host}-0b0b0b0b", seen_at=context.db.clock(session) - 31))
    with pytest.raises(Unavailable, match="no worker on this host"):
        check_health(port)
    heartbeats.beat(context.db, f"{host}-0b0b0b0b")
    assert "alive" in check_health(port)

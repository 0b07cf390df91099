"""Real faults to run the service under: a stalled store, a small disk, a database that restarts."""

import os
import shutil
import socket
import socketserver
import subprocess
import tempfile
import threading
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import pytest
from sqlalchemy import text

from app.db.database import Database
from app.settings import Settings
from tests.support.deployment import free_port


@contextmanager
def connected(deployment):
    url = deployment.environment().get("RIGID_DATABASE_URL")
    settings = Settings(data_dir=deployment.data_dir, database_url=url)
    with closing(Database(settings.database)) as db:
        yield db


@contextmanager
def stalled_store(deployment, *, half_way=True):
    """Keep workers from committing a model: with its row written, or before they begin."""
    with connected(deployment) as db:
        if db.is_sqlite:
            # Holding the one write lock would stop everything. This makes each try roll back.
            with db.write() as session:
                session.execute(text("ALTER TABLE patterns RENAME TO hidden"))
            try:
                yield
            finally:
                with db.write() as session:
                    session.execute(text("ALTER TABLE hidden RENAME TO patterns"))
        else:
            with db.write(lock=None if half_way else "catalog") as session:
                session.execute(text("LOCK TABLE patterns IN SHARE MODE"))
                yield


@contextmanager
def small_disk(folder, megabytes):
    folder.mkdir(parents=True)
    command = ["mount", "-t", "tmpfs", "-o", f"size={megabytes}m", "tmpfs", folder]
    if not shutil.which("mount") or subprocess.run(command, capture_output=True).returncode:
        pytest.skip("this user cannot mount a small file system")
    try:
        yield folder
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


class PrivatePostgres:
    """A PostgreSQL server of the test's own, on loopback, which it is free to crash."""

    def __init__(self):
        found = [*Path("/usr/lib/postgresql").glob("*/bin/pg_ctl"), shutil.which("pg_ctl")]
        if found[0] is None:
            pytest.skip("PostgreSQL's pg_ctl is not installed")
        self._pg_ctl = found[0]
        self._user = "postgres" if os.geteuid() == 0 else None  # It refuses to run as root.
        self.port = free_port()
        self.url = f"postgresql://rigid@127.0.0.1:{self.port}/postgres"

    def __enter__(self):
        self.folder = tempfile.mkdtemp()
        if self._user:
            shutil.chown(self.folder, self._user)
        self._control("init", "-o", "--username=rigid --auth=trust --no-sync --encoding=UTF8")
        self.start()
        return self

    def __exit__(self, *exception):
        self._control("stop", "--mode=immediate", check=False)
        shutil.rmtree(self.folder)

    def start(self):
        options = f"-h 127.0.0.1 -p {self.port} -k {self.folder} -c fsync=off"
        self._control("start", "--log", f"{self.folder}/log", "-o", options)

    def crash(self):
        self._control("stop", "--mode=immediate")

    def _control(self, *arguments, check=True):
        command = [self._pg_ctl, "--silent", "--pgdata", f"{self.folder}/data", *arguments]
        subprocess.run(command, user=self._user, cwd=self.folder, check=check)


class Relay(socketserver.ThreadingTCPServer):
    """Passes bytes to a port on loopback, until it is frozen: it then accepts, and says nothing."""

    daemon_threads = True

    def __init__(self, port):
        super().__init__(("127.0.0.1", 0), _Relayed)
        self.port, self.upstream_port = self.server_address[1], port
        self._flowing = threading.Event()
        self._flowing.set()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,)).start()
        return self

    def __exit__(self, *exception):
        self.shutdown()
        self.server_close()

    @contextmanager
    def frozen(self):
        self._flowing.clear()
        try:
            yield
        finally:
            self._flowing.set()

    def pipe(self, source, destination):
        with suppress(OSError):
            while (data := source.recv(2**16)) and self._flowing.wait():
                destination.sendall(data)
        with suppress(OSError):
            destination.shutdown(socket.SHUT_RDWR)


class _Relayed(socketserver.BaseRequestHandler):
    def handle(self):
        with socket.create_connection(("127.0.0.1", self.server.upstream_port)) as upstream:
            back = threading.Thread(target=self.server.pipe, args=(upstream, self.request))
            back.start()
            self.server.pipe(self.request, upstream)
            back.join()

"""The real HTTP server in a thread of this process, and bare sockets to talk to it with."""

import socket
import threading
from contextlib import contextmanager
from http.client import HTTPResponse

import httpx
import uvicorn

from app.context import open_context
from app.server import server_config
from app.settings import Settings
from tests.support.deployment import START_SECONDS, eventually


@contextmanager
def live_api(folder, **settings):
    """An httpx client with the `app` and `port` of a server that has no worker."""
    with open_context(Settings(data_dir=folder, **settings)) as context:
        config = server_config(context, "127.0.0.1", 0, with_worker=False)
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, daemon=True)
        thread.start()
        try:
            eventually(lambda: server.started, START_SECONDS)
            port = server.servers[0].sockets[0].getsockname()[1]
            url = f"http://127.0.0.1:{port}"
            with httpx.Client(base_url=url, timeout=120, trust_env=False) as http:
                http.app, http.port = config.app, port
                yield http
        finally:
            server.should_exit = True
            thread.join()


def connect(http, first=b""):
    connection = socket.create_connection(("127.0.0.1", http.port), timeout=60)
    connection.sendall(first)
    return connection


def message(line, body=b"", **headers):
    """A request's bytes. `content_type="text/csv"` gives the header Content-Type."""
    headers = {"host": "localhost", "content_length": len(body) or None, **headers}
    lines = [f"{k.replace('_', '-')}: {v}" for k, v in headers.items() if v is not None]
    return "\r\n".join([f"{line} HTTP/1.1", *lines, "", ""]).encode() + body


def read_reply(connection, method=None):
    """The status and the body."""
    with HTTPResponse(connection, method=method) as reply:
        reply.begin()
        return reply.status, reply.read()


def gauge(http, name):
    """A metric's value, by its name with any labels."""
    lines = http.get("/metrics").text.splitlines()
    return next((float(line.split()[-1]) for line in lines if line.startswith(f"{name} ")), 0)

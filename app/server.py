"""`rigid serve`: the application under uvicorn."""

import logging
import socket
import sys
from functools import partial

import uvicorn

from app.auth.keyring import Keyring
from app.auth.origins import is_loopback
from app.context import Context, open_context
from app.errors import Forbidden, Unavailable
from app.http.protocol import Protocol
from app.main import create_app
from app.settings import Settings

logger = logging.getLogger(__name__)

_GRACE_SECONDS = 5  # for requests under way; a long poll would otherwise hold up a shutdown
# Longer than the idle timeouts of clients and load balancers, so that they close first.
_KEEP_ALIVE_SECONDS = 75
_SHORTEST_GOOD_KEY = 16
# How long a busy thread may keep the event loop waiting. Python's 5 ms is 25 predictions.
_SWITCH_SECONDS = 0.0005


class _Server(uvicorn.Server):
    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        if self.started:
            host, port = self.servers[0].sockets[0].getsockname()[:2]
            logger.info(
                "RIGID is serving at http://%s:%d", f"[{host}]" if ":" in host else host, port
            )


def run_server(settings: Settings, host: str, port: int, *, with_worker: bool) -> None:
    addresses = _bindable_addresses(host, port)
    with open_context(settings) as context:
        _check_access(context, host, addresses)
        logger.info("starting; the first start compiles the numerical kernels, which takes a while")
        sys.setswitchinterval(_SWITCH_SECONDS)
        server = _Server(server_config(context, host, port, with_worker=with_worker))
        server.run()
    if not server.started:
        raise Unavailable("startup_failed", "The server could not start. The log above says why.")


def server_config(context: Context, host: str, port: int, *, with_worker: bool) -> uvicorn.Config:
    return uvicorn.Config(
        create_app(context.settings, with_worker=with_worker, opened=context),
        host=host,
        port=port,
        lifespan="on",
        http=partial(Protocol, settings=context.settings),  # type: ignore[arg-type]
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_graceful_shutdown=_GRACE_SECONDS,
        timeout_keep_alive=_KEEP_ALIVE_SECONDS,
    )


def _bindable_addresses(host: str, port: int) -> list[str]:
    """What `host` stands for. Fails now, rather than after the kernels have compiled."""
    try:
        found = socket.getaddrinfo(
            host or None, port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE
        )
        family, *_, address = min(found)  # IPv4 if there is one: IPv6 may be switched off.
        with socket.socket(family) as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind(address)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", "not a host name")
        raise Unavailable(
            "address_unusable",
            f"Cannot listen on {host}:{port}: {cause}. Choose another --host or --port.",
        ) from None
    return [str(address[0]) for *_, address in found]


def _check_access(context: Context, host: str, addresses: list[str]) -> None:
    settings = context.settings
    if settings.api_key and len(settings.api_key.get_secret_value()) < _SHORTEST_GOOD_KEY:
        logger.warning("RIGID_API_KEY is short enough to guess; try `openssl rand -hex 32`")
    if Keyring(context.db, settings).requires_key:
        logger.info("requests need a key")
    elif settings.allow_open_access:
        logger.warning("there is no key and access is open: anyone who can connect is an admin")
    elif not all(map(is_loopback, addresses)):
        raise Forbidden(
            "key_required",
            f"With no key, anyone who can reach {host or 'this host'} could read and delete "
            "everything. Make one with `rigid keys create --scope admin`, or set RIGID_API_KEY. "
            "If something else guards the port, pass --allow-open-access or set "
            "RIGID_ALLOW_OPEN_ACCESS=true.",
        )

"""Connections to PostgreSQL, on which no call waits for ever."""

import time
from typing import Any, TypeVar

import psycopg
from psycopg.abc import PQGen
from sqlalchemy import URL, Engine, create_engine, event
from sqlalchemy.engine import ExceptionContext
from sqlalchemy.exc import OperationalError

Result = TypeVar("Result")

# Without these, a connection to a host that has vanished hangs for a quarter of an hour.
_NETWORK_TIMEOUTS = {
    "connect_timeout": "5",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "3",
    "tcp_user_timeout": "30000",
}
# The server's own timeout comes first, since it leaves the connection usable.
_PATIENCE = 1.2


def postgres_engine(url: URL, timeout_seconds: float | None) -> Engine:
    """With no timeout, a statement takes as long as it needs, as a migration's may."""
    defaults = dict(_NETWORK_TIMEOUTS)
    if "," in url.query.get("host", ""):
        defaults["target_session_attrs"] = "read-write"  # Of several hosts, the primary.
    engine = create_engine(
        url.set(query={**defaults, **url.query}),
        hide_parameters=True,
        pool_pre_ping=True,
        pool_timeout=timeout_seconds,
    )

    @event.listens_for(engine, "do_connect")
    def connect(_dialect: object, _record: object, args: Any, options: Any) -> _Connection:
        connection = _Connection.connect(*args, **options)
        try:
            _configure(connection, timeout_seconds)
        except BaseException:
            connection.close()
            raise
        return connection

    event.listen(engine, "handle_error", _read_only_as_outage)
    return engine


class _Connection(psycopg.Connection[Any]):
    """Gives up on a frozen server, whose host still answers the keep-alive probes."""

    longest_silence: float | None = None

    def wait(self, gen: PQGen[Result], *args: Any, **options: Any) -> Result:
        return super().wait(self._while_heard(gen), *args, **options)

    def _while_heard(self, steps: PQGen[Result]) -> PQGen[Result]:
        heard = time.monotonic()
        try:
            awaited = next(steps)
            while True:
                if ready := (yield awaited):
                    heard = time.monotonic()
                elif self.longest_silence and time.monotonic() - heard > self.longest_silence:
                    self.close()
                    raise psycopg.OperationalError("the server stopped answering")
                awaited = steps.send(ready)
        except StopIteration as end:
            result: Result = end.value
            return result


def _configure(connection: _Connection, timeout_seconds: float | None) -> None:
    if connection.info.encoding == "ascii":
        raise psycopg.OperationalError(
            "its encoding is SQL_ASCII, which does not say what its bytes mean. Make one with "
            "`createdb --encoding=UTF8 --template=template0`."
        )
    if timeout_seconds is not None:
        connection.longest_silence = _PATIENCE * timeout_seconds
        connection.execute(f"SET statement_timeout = {max(round(1000 * timeout_seconds), 1)}")
    # A process that freezes inside a transaction must not keep its locks for ever.
    connection.execute("SET idle_in_transaction_session_timeout = '60s'")
    connection.commit()


def _read_only_as_outage(context: ExceptionContext) -> OperationalError | None:
    """As after a failover. A new connection may reach the new primary, so this one is dropped."""
    error = context.original_exception
    if not isinstance(error, psycopg.errors.ReadOnlySqlTransaction):
        return None
    context.is_disconnect = True
    return OperationalError(None, None, error, connection_invalidated=True)

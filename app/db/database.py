"""Sessions that behave alike on SQLite and PostgreSQL."""

import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from sqlalchemy import URL, Engine, create_engine, event, func, select, text
from sqlalchemy.orm import Session

if TYPE_CHECKING:
    import psycopg

_SQLITE_BUSY_SECONDS = 30
# Without these, a connection to a host that has vanished hangs for a quarter of an hour.
_POSTGRES_TIMEOUTS = {
    "connect_timeout": "5",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "3",
    "tcp_user_timeout": "30000",
}


class Database:
    def __init__(self, url: URL) -> None:
        self.is_sqlite = url.get_backend_name() == "sqlite"
        self.engine = _sqlite_engine(url) if self.is_sqlite else _postgres_engine(url)

    @contextmanager
    def read(self) -> Iterator[Session]:
        with Session(self.engine) as session:
            yield session

    @contextmanager
    def write(self, lock: str | None = None) -> Iterator[Session]:
        """One transaction. Those that name the same `lock` run one at a time, in any process."""
        with Session(self.engine, expire_on_commit=False) as session, session.begin():
            if self.is_sqlite:
                # SQLite has one writer. Taking its lock first makes the reads below current.
                session.execute(text("BEGIN IMMEDIATE"))
            elif lock is not None:
                key = zlib.crc32(f"rigid:{lock}".encode())
                session.execute(select(func.pg_advisory_xact_lock(key)))
            yield session

    def clock(self, session: Session) -> float:
        """Seconds since 1970 by the database's clock, the only one that all hosts share."""
        if self.is_sqlite:
            return float(session.scalar(text("SELECT (julianday('now') - 2440587.5) * 86400")))
        return float(session.scalar(text("SELECT extract(epoch FROM clock_timestamp())")))

    def close(self) -> None:
        self.engine.dispose()


def _sqlite_engine(url: URL) -> Engine:
    # Parameters are hidden from error messages because they can hold users' values.
    engine = create_engine(
        url, hide_parameters=True, max_overflow=-1, connect_args={"timeout": _SQLITE_BUSY_SECONDS}
    )

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _record: object) -> None:
        connection.execute("PRAGMA foreign_keys = ON")

    return engine


def _postgres_engine(url: URL) -> Engine:
    engine = create_engine(
        url.set(query={**_POSTGRES_TIMEOUTS, **url.query}), hide_parameters=True, pool_pre_ping=True
    )

    @event.listens_for(engine, "connect")
    def configure(connection: "psycopg.Connection", _record: object) -> None:
        # A process that freezes inside a transaction must not keep its locks for ever.
        connection.execute("SET idle_in_transaction_session_timeout = '60s'")
        connection.commit()

    return engine

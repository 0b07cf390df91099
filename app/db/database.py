"""Sessions that behave alike on SQLite and PostgreSQL."""

import os
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path

from sqlalchemy import URL, Engine, create_engine, event, func, select, text
from sqlalchemy.orm import Session

from app.db.reserve import spending_reserve

DEFAULT_TIMEOUT_SECONDS = 30


class Database:
    def __init__(self, url: URL, timeout_seconds: float | None = DEFAULT_TIMEOUT_SECONDS) -> None:
        """The timeout bounds each wait: for a connection, for a lock and for a statement."""
        self.is_sqlite = url.get_backend_name() == "sqlite"
        self.file = Path(str(url.database)) if self.is_sqlite else None
        if self.is_sqlite:
            self.engine = _sqlite_engine(url, timeout_seconds or DEFAULT_TIMEOUT_SECONDS)
        else:
            from app.db.postgres import postgres_engine  # Its driver is slow to import.

            self.engine = postgres_engine(url, timeout_seconds)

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

    def despite_full_disk(self) -> AbstractContextManager[None]:
        """For the few writes that must work on a full disk, because they lead to freeing it."""
        return nullcontext() if self.file is None else spending_reserve(self.file)

    def clock(self, session: Session) -> float:
        """Seconds since 1970 by the database's clock, the only one that all hosts share."""
        if self.is_sqlite:
            return float(session.scalar(text("SELECT (julianday('now') - 2440587.5) * 86400")))
        return float(session.scalar(text("SELECT extract(epoch FROM clock_timestamp())")))

    def takes_writes(self, session: Session) -> bool:
        if self.file is not None:
            return os.access(self.file, os.W_OK)
        if session.scalar(text("SHOW transaction_read_only")) == "off":
            return True
        session.invalidate()  # A new connection may find it writable, or reach another host.
        return False

    def close(self) -> None:
        self.engine.dispose()


def _sqlite_engine(url: URL, busy_seconds: float) -> Engine:
    # Parameters are hidden from error messages because they can hold users' values.
    engine = create_engine(
        url, hide_parameters=True, max_overflow=-1, connect_args={"timeout": busy_seconds}
    )

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _record: object) -> None:
        connection.execute("PRAGMA foreign_keys = ON")

    return engine

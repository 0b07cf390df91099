"""Bring the database up to date. Safe when several processes start at once."""

import fcntl
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from dbos import DBOS
from sqlalchemy import Connection, text

from app.db.database import Database
from app.errors import Conflict

_POSTGRES_LOCK = 0x5249474944  # "RIGID"


def alembic_config() -> Config:
    in_wheel = Path(__file__).with_name("migrations")
    scripts = in_wheel if in_wheel.is_dir() else Path(__file__).parents[2] / "alembic"
    config = Config()
    config.set_main_option("script_location", str(scripts).replace("%", "%%"))
    return config


def migrate(db: Database) -> None:
    if db.is_sqlite:
        # The service must start on a full disk, or nothing could be deleted.
        with db.despite_full_disk(), _sqlite_lock(db):
            _upgrade(db)
        return
    with closing(Database(db.engine.url, timeout_seconds=None)) as patient, _postgres_lock(patient):
        _upgrade(patient)


def _upgrade(db: Database) -> None:
    config, url = alembic_config(), db.engine.url
    with db.write() as session:
        connection = config.attributes["connection"] = session.connection()
        _refuse_newer_schema(connection, config)
        command.upgrade(config, "head")
        if not db.is_sqlite:  # The URL may leave the name to libpq, which DBOS does not.
            url = url.set(database=connection.scalar(text("SELECT current_database()")))
    DBOS.migrate(url.render_as_string(hide_password=False))


def _refuse_newer_schema(connection: Connection, config: Config) -> None:
    current = MigrationContext.configure(connection).get_current_revision()
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    if current is not None and current not in known:
        raise Conflict(
            "database_too_new",
            f"The database is at schema revision {current}, which a newer release of RIGID wrote; "
            f"this one knows revisions up to {max(known)}. Nothing was changed. "
            "Upgrade RIGID, or restore a backup made before the upgrade.",
        )


@contextmanager
def _sqlite_lock(db: Database) -> Iterator[None]:
    # A file lock, since the switch to WAL fails at once, rather than waits, on a busy database.
    with Path(f"{db.engine.url.database}-migration.lock").open("a") as lock_file:
        fcntl.flock(lock_file, fcntl.LOCK_EX)
        with db.engine.connect() as connection:
            connection.execute(text("PRAGMA journal_mode = WAL"))
        yield


@contextmanager
def _postgres_lock(db: Database) -> Iterator[None]:
    # Poll outside any transaction: DBOS builds indexes concurrently, which waits for every open
    # transaction, so a process blocked on this lock would deadlock with the one that holds it.
    with db.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        while not connection.scalar(text(f"SELECT pg_try_advisory_lock({_POSTGRES_LOCK})")):
            time.sleep(0.1)
        try:
            yield
        finally:
            connection.execute(text(f"SELECT pg_advisory_unlock({_POSTGRES_LOCK})"))

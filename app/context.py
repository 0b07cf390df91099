"""The long-lived parts that service functions work with. Each process opens one."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass

from sqlalchemy import select

from app.db.database import Database
from app.db.migrate import migrate
from app.db.orm import InstallationRow
from app.jobs.queue import JobQueue
from app.models.registry import Registry
from app.settings import Settings
from app.storage import Storage, open_storage
from app.storage.scratch import Scratch


@dataclass(frozen=True)
class Context:
    settings: Settings
    db: Database
    scratch: Scratch
    storage: Storage
    queue: JobQueue
    registry: Registry


@contextmanager
def open_database(settings: Settings) -> Iterator[Database]:
    """The database, migrated to this release."""
    settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
    with closing(Database(settings.database)) as db:
        migrate(db)
        yield db


@contextmanager
def open_context(settings: Settings) -> Iterator[Context]:
    with open_database(settings) as db, closing(JobQueue(db)) as queue:
        with db.read() as session:
            installation_id = session.scalars(select(InstallationRow.id)).one()
        scratch = Scratch(settings.data_dir / "scratch")
        storage_url = settings.storage_url or str(settings.data_dir / "files")
        storage = open_storage(storage_url, installation_id, scratch)
        yield Context(settings, db, scratch, storage, queue, Registry(db, settings))

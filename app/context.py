"""The long-lived parts that service functions work with. Each process opens one."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from sqlalchemy import select
from sqlalchemy.exc import DBAPIError

from app.db.database import Database
from app.db.migrate import migrate
from app.db.orm import InstallationRow
from app.db.queue import JobQueue
from app.errors import Unavailable
from app.settings import Settings
from app.storage import Storage, open_storage
from app.storage.scratch import Scratch

Part = TypeVar("Part")


@dataclass(frozen=True)
class Context:
    settings: Settings
    db: Database
    scratch: Scratch
    storage: Storage
    queue: JobQueue
    _parts: dict[object, Any] = field(default_factory=dict, init=False, repr=False)
    _making: threading.RLock = field(default_factory=threading.RLock, init=False, repr=False)

    @property
    def local_folders(self) -> list[Path]:
        """Where this process itself needs room: for working files, and for SQLite."""
        folders = [self.settings.data_dir, *([self.db.file.parent] if self.db.file else [])]
        return [folder for folder in folders if folder.exists()] or [Path("/")]

    def shared(self, make: Callable[["Context"], Part]) -> Part:
        """This context's one `make(context)`, made at first use.

        The domains keep their long-lived objects here, so the context need not know of them.
        """
        if make not in self._parts:
            with self._making:
                if make not in self._parts:
                    self._parts[make] = make(self)
        part: Part = self._parts[make]
        return part


@contextmanager
def open_database(settings: Settings) -> Iterator[Database]:
    """The database, migrated to this release. What prevents that is put in plain words."""
    with ExitStack() as stack:
        try:
            settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
            db = stack.enter_context(
                closing(Database(settings.database, settings.database_timeout_seconds))
            )
            migrate(db)
        except DBAPIError as error:
            cause = str(error.orig).strip().partition("\n")[0]
            raise Unavailable(
                "database_unavailable",
                f"Cannot use the database at {settings.database_address}: {cause}",
            ) from None
        except OSError as error:
            raise Unavailable(
                "data_dir_unusable",
                f"Cannot write to {error.filename or settings.data_dir}: {error.strerror}. "
                "Set RIGID_DATA_DIR to a folder that this user can write to.",
            ) from None
        yield db


@contextmanager
def open_context(settings: Settings) -> Iterator[Context]:
    with open_database(settings) as db, closing(JobQueue(db)) as queue:
        with db.read() as session:
            installation_id = session.scalars(select(InstallationRow.id)).one()
        scratch = Scratch(settings.data_dir / "scratch")
        storage_url = settings.storage_url or str(settings.data_dir / "files")
        storage = open_storage(
            storage_url, installation_id, scratch, settings.storage_timeout_seconds
        )
        yield Context(settings, db, scratch, storage, queue)

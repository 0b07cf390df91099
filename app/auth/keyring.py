"""The keys as this process knows them, so that checking one makes no database query."""

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from app.auth.scopes import SCOPES, Caller
from app.auth.service import list_ended_sessions, list_keys, record_ended_session
from app.auth.tokens import KEY_PATTERN, SessionToken, hash_key
from app.db.database import Database
from app.errors.failures import DATABASE_ERRORS
from app.http.shared_query import SharedQuery
from app.settings import Settings


class _Entry(NamedTuple):
    key_hash: str
    caller: Caller | None  # None once revoked


class Keyring:
    def __init__(self, db: Database, settings: Settings) -> None:
        self._db = db
        self._configured: dict[str, _Entry] = {}
        if settings.api_key is not None:
            key_hash = hash_key(settings.api_key.get_secret_value())
            admin = Caller("environment", "RIGID_API_KEY", frozenset(SCOPES))
            self._configured["environment"] = _Entry(key_hash, admin)
        self._by_id: dict[str, _Entry] = {}
        self._by_hash: dict[str, _Entry] = {}
        self._ended_sessions: frozenset[str] = frozenset()
        self._ended_unrecorded: dict[str, SessionToken] = {}  # while the database takes no writes
        self._refreshing = threading.Lock()  # An older reading must not replace a newer one.
        self._shared_refresh = SharedQuery(self.refresh)
        # Never unset: a database that is emptied under a running service must not open it.
        self.requires_key = False
        self.refresh()

    def refresh(self) -> None:
        """Catch up with `rigid keys`. While this fails, the keys last seen still hold."""
        with self._refreshing:
            entries = dict(self._configured)
            for row in list_keys(self._db):
                caller = Caller(row.id, row.name, frozenset(row.scopes.split()))
                entries[row.id] = _Entry(row.key_hash, None if row.revoked_at else caller)
            self._by_id = entries
            self._by_hash = {entry.key_hash: entry for entry in entries.values()}
            self.requires_key |= bool(entries)
            if entries:
                self._ended_sessions = list_ended_sessions(self._db)
        self._record_ended_sessions()

    def end_session(self, token: SessionToken) -> None:
        """Blocks. It holds here at once, and elsewhere once the database has been told."""
        self._ended_unrecorded[token.digest] = token
        self._record_ended_sessions()

    async def holder_of(self, key: str) -> Caller | None:
        key_hash = hash_key(key)
        entry = self._by_hash.get(key_hash)
        if entry is None and KEY_PATTERN.fullmatch(key):
            entry = await self._look_again(lambda: self._by_hash.get(key_hash))
        return entry.caller if entry else None

    async def holder_of_session(self, token: SessionToken) -> Caller | None:
        digest = token.digest
        if digest in self._ended_unrecorded or digest in self._ended_sessions:
            return None
        entry = self._by_id.get(token.key_id)
        if entry is None:
            entry = await self._look_again(lambda: self._by_id.get(token.key_id))
        return entry.caller if entry and token.proves(entry.key_hash) else None

    def _record_ended_sessions(self) -> None:
        with suppress(*DATABASE_ERRORS):
            for digest, token in self._ended_unrecorded.copy().items():
                record_ended_session(self._db, token)
                with self._refreshing:
                    self._ended_sessions |= {digest}
                self._ended_unrecorded.pop(digest, None)

    async def _look_again(self, find: Callable[[], _Entry | None]) -> _Entry | None:
        """For a key made since the last refresh."""
        for _ in range(2):  # The first may join a refresh that began before the key was made.
            await self._shared_refresh()
            if entry := find():
                return entry
        return None

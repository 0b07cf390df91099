"""Keys and ended sessions. A revoked key keeps its row, so the service stays closed."""

import time

from sqlalchemy import delete, select

from app.auth.orm import ApiKeyRow, EndedSessionRow
from app.auth.scopes import Scope, included_in
from app.auth.tokens import SessionToken, hash_key, new_key
from app.db.database import Database
from app.db.orm import now
from app.errors import Conflict, InvalidInput, NotFound

_LONGEST_NAME = 100


def create_key(db: Database, name: str, scope: Scope) -> tuple[ApiKeyRow, str]:
    """The stored row, and the key itself, which cannot be had again."""
    if not name.strip() or not name.isprintable() or len(name) > _LONGEST_NAME:
        raise InvalidInput(
            "invalid_key_name", f"A key's name must be 1 to {_LONGEST_NAME} printable characters."
        )
    key_id, key = new_key()
    row = ApiKeyRow(
        id=key_id, name=name.strip(), key_hash=hash_key(key), scopes=" ".join(included_in(scope))
    )
    with db.write() as session:
        session.add(row)
    return row, key


def list_keys(db: Database) -> list[ApiKeyRow]:
    with db.read() as session:
        return list(session.scalars(select(ApiKeyRow).order_by(ApiKeyRow.created_at)))


def revoke_key(db: Database, id_or_name: str) -> ApiKeyRow:
    """Revoking a key twice does no harm."""
    named = [row for row in list_keys(db) if id_or_name in (row.id, row.name)]
    if not named:  # The text is not quoted: it may be a key, pasted by mistake.
        raise NotFound("key_not_found", "No key has that id or name. `rigid keys list` shows them.")
    active = [row.id for row in named if row.revoked_at is None]
    if len(active) > 1:
        raise Conflict(
            "key_name_ambiguous", f"Several keys have that name. Give one id: {', '.join(active)}."
        )
    if not active:
        return named[-1]
    with db.write() as session:
        row = session.get_one(ApiKeyRow, active[0])
        row.revoked_at = now()
    return row


def record_ended_session(db: Database, token: SessionToken) -> None:
    """A session is remembered only until it would have expired."""
    with db.write(lock="sessions") as session:
        session.execute(delete(EndedSessionRow).where(EndedSessionRow.expires_at < time.time()))
        session.merge(EndedSessionRow(digest=token.digest, expires_at=token.expires_at))


def list_ended_sessions(db: Database) -> frozenset[str]:
    with db.read() as session:
        return frozenset(session.scalars(select(EndedSessionRow.digest)))

"""The tables of API keys and of ended sessions. Only hashes are stored."""

from datetime import datetime

from sqlalchemy.orm import Mapped, mapped_column

from app.db.orm import Base, now


class ApiKeyRow(Base):
    __tablename__ = "api_keys"

    id: Mapped[str] = mapped_column(primary_key=True)
    name: Mapped[str]
    key_hash: Mapped[str] = mapped_column(unique=True)
    scopes: Mapped[str]  # separated by spaces
    created_at: Mapped[datetime] = mapped_column(default=now)
    revoked_at: Mapped[datetime | None]


class EndedSessionRow(Base):
    """A console session that was signed out of, kept until it would have expired anyway."""

    __tablename__ = "ended_sessions"

    digest: Mapped[str] = mapped_column(primary_key=True)
    expires_at: Mapped[int]  # seconds since 1970

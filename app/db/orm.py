"""The declarative base, the columns that resources share, and the installation's own row."""

import unicodedata
from datetime import UTC, datetime
from typing import Any, ClassVar

from sqlalchemy import JSON, BigInteger, DateTime, Dialect, MetaData, String, TypeDecorator
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

# Users' text is stored as JSON or bytes: PostgreSQL's text columns cannot hold every character.
Document = dict[str, Any]


def now() -> datetime:
    return datetime.now(UTC)


def label_of(text: str) -> bytes:
    """Users' text to search and sort by: without case or accents, and in bytes, which every
    database holds and orders alike."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(c for c in letters if not unicodedata.combining(c)).encode(errors="replace")


class UtcDateTime(TypeDecorator[datetime]):
    """An instant that comes back in UTC, although SQLite stores no time zone."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        if value is None:
            return None
        return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)


class Base(DeclarativeBase):
    # SQLite can alter only those constraints that have a name.
    metadata = MetaData(
        naming_convention={
            "pk": "pk_%(table_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "uq": "uq_%(table_name)s_%(column_0_name)s",
            "ix": "ix_%(table_name)s_%(column_0_name)s",
        }
    )
    type_annotation_map: ClassVar[dict[Any, Any]] = {
        Document: JSON(none_as_null=True),
        datetime: UtcDateTime,
        int: BigInteger,
        str: String,
    }


class Resource(Base):
    """A row that users create, list and fetch by id."""

    __abstract__ = True
    noun: ClassVar[str]
    id_prefix: ClassVar[str]

    id: Mapped[str] = mapped_column(primary_key=True, sort_order=-1)
    created_at: Mapped[datetime] = mapped_column(default=now)
    idempotency_key: Mapped[str | None] = mapped_column(unique=True)
    request_digest: Mapped[str | None]
    label: Mapped[bytes | None]  # Each kind derives it from one of its documents.


class InstallationRow(Base):
    """The single row that the first migration writes."""

    __tablename__ = "installation"

    id: Mapped[str] = mapped_column(primary_key=True)
    # Raised by each change to models or aliases, so that API processes know when to look again.
    catalog_revision: Mapped[int]

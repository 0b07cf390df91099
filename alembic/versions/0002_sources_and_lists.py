"""Registered datasets, columns to search and sort by, and ended sessions. No document changes."""

import unicodedata
from collections.abc import Callable
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "ended_sessions",
        sa.Column("digest", sa.String, nullable=False),
        sa.Column("expires_at", sa.BigInteger, nullable=False),
        sa.PrimaryKeyConstraint("digest", name="pk_ended_sessions"),
    )
    op.add_column("datasets", sa.Column("source", sa.JSON))
    _add_derived(
        "datasets",
        "summary",
        {"n_rows": sa.BigInteger, "size_bytes": sa.BigInteger},
        lambda summary: (_label(summary["name"]), summary["n_rows"], summary["size_bytes"]),
    )
    _add_derived(
        "models",
        "summary",
        {"cv_rmse": sa.Double, "cv_r2": sa.Double},
        lambda summary: (
            _label(summary["target"]),
            summary["metrics"]["cv_rmse"],
            summary["metrics"]["cv_r2"],
        ),
    )
    _add_derived(
        "jobs",
        "request",
        {},
        lambda request: (_label(f"{request.get('name') or ''}\n{request.get('target') or ''}"),),
    )


def _add_derived(
    name: str, document: str, kinds: dict[str, Any], derive: Callable[[Any], tuple[Any, ...]]
) -> None:
    """Add `label` and these columns, and fill them from each row's document, one at a time."""
    kinds = {"label": sa.LargeBinary, **kinds}
    for column, kind in kinds.items():
        op.add_column(name, sa.Column(column, kind))
    columns = [sa.column(column, kind) for column, kind in kinds.items()]
    table = sa.table(name, sa.column("id"), sa.column(document, sa.JSON), *columns)
    connection = op.get_bind()
    for row_id in connection.scalars(sa.select(table.c.id)).all():
        stored = connection.scalar(sa.select(table.c[document]).where(table.c.id == row_id))
        values = dict(zip(kinds, derive(stored), strict=True))
        connection.execute(table.update().where(table.c.id == row_id).values(values))


def _label(text: str) -> bytes:
    # `app.db.orm.label_of` as it was at this revision.
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(c for c in letters if not unicodedata.combining(c)).encode(errors="replace")

"""Ids and look-ups, the same for datasets, jobs and models."""

from typing import Any, TypeVar

from sqlalchemy.orm import QueryableAttribute, Session, undefer

from app.db.ids import has_id_form, make_id
from app.db.orm import Resource
from app.errors import NotFound

Row = TypeVar("Row", bound=Resource)


def new_id(kind: type[Resource]) -> str:
    return make_id(kind.id_prefix)


def is_id(kind: type[Resource], text: str) -> bool:
    return has_id_form(kind.id_prefix, text)


def fetch(
    session: Session,
    kind: type[Row],
    row_id: str,
    *also: QueryableAttribute[Any],
    for_update: bool = False,
) -> Row:
    """`also` are deferred columns to load now, since the row may be deleted at any moment."""
    options = [undefer(column) for column in also]
    row = None
    if is_id(kind, row_id):
        row = session.get(kind, row_id, options=options, with_for_update=for_update)
    if row is None:
        raise missing(kind, row_id)
    return row


def missing(kind: type[Resource], ref: str) -> NotFound:
    return NotFound(
        f"{kind.noun}_not_found",
        f"There is no {kind.noun} {ref[:140]!r}. GET /v1/{kind.noun}s lists them.",
    )

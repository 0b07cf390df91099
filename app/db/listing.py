"""Searched, sorted and paged lists, the same for datasets, jobs and models."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from sqlalchemy import ColumnElement, SQLColumnExpression, func, or_, select
from sqlalchemy.orm import Session

from app.db.orm import label_of
from app.db.pages import Item, Page, PageQuery
from app.db.resources import Row, is_id
from app.errors import InvalidInput


def fetch_page(
    session: Session,
    kind: type[Row],
    query: PageQuery,
    describe: Callable[[Row], Item],
    *conditions: ColumnElement[bool],
    sort_keys: Mapping[str, SQLColumnExpression[Any]],
    searched: Sequence[SQLColumnExpression[Any]] = (),
) -> Page[Item]:
    """`searched` are columns of plain ASCII to search, besides the id and the label."""
    statement = select(kind).where(*conditions).limit(query.limit + 1)
    if query.search and query.search.strip():
        statement = statement.where(_matching(session, kind, query.search, searched))
    key, descending = query.sort.removeprefix("-"), query.sort.startswith("-")
    by_age, offset = key == "created_at", 0
    if query.cursor is not None:
        # An id as the cursor is proof against new rows. Other orders can only count.
        if not (is_id(kind, query.cursor) if by_age else re.fullmatch("[0-9]{1,9}", query.cursor)):
            raise InvalidInput(
                "invalid_cursor", "`cursor` must be the `next_cursor` of a page with this `sort`."
            )
        if by_age:
            later = kind.id < query.cursor if descending else kind.id > query.cursor
            statement = statement.where(later)
        else:
            offset = int(query.cursor)
    if by_age:
        statement = statement.order_by(kind.id.desc() if descending else kind.id)
    else:
        order = sort_keys[key].desc() if descending else sort_keys[key].asc()
        statement = statement.order_by(order.nulls_last(), kind.id.desc()).offset(offset)
    rows = session.scalars(statement).all()
    shown, next_cursor = rows[: query.limit], None
    if len(rows) > len(shown):
        next_cursor = shown[-1].id if by_age else str(offset + len(shown))
    return Page(items=[describe(row) for row in shown], next_cursor=next_cursor)


def _matching(
    session: Session, kind: type[Row], text: str, searched: Sequence[SQLColumnExpression[Any]]
) -> ColumnElement[bool]:
    wanted = label_of(text.strip())
    find = func.instr if session.get_bind().dialect.name == "sqlite" else func.pg_catalog.position
    matches = [find(kind.label, wanted) > 0]
    if re.fullmatch(b"[ -~]+", wanted):
        word = wanted.decode()
        matches.append(kind.id == word)
        matches += [func.lower(column).contains(word, autoescape=True) for column in searched]
    return or_(*matches)

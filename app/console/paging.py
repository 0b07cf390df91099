"""Searching and paging long lists: the database's, and those in memory, such as 400 columns."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Generic, TypeVar
from urllib.parse import urlencode

from fastapi import Query
from pydantic import BaseModel, Field

from rigid_engine.names import name_key

Item = TypeVar("Item")

PAGE_SIZE = 50


class ListQuery(BaseModel):
    """Where a visitor is in a list of datasets, jobs or models."""

    search: str = ""
    sort: str = "-created_at"
    cursor: str | None = None

    def link(self, **changes: str) -> str:
        """The first page of this search and order, but for the `changes`."""
        return f"?{urlencode(self.model_dump(exclude={'cursor'}) | changes)}"

    def for_service(self, **filters: object) -> dict[str, Any]:
        return (
            self.model_dump()
            | {"search": self.search.strip() or None, "limit": PAGE_SIZE}
            | filters
        )


ListQueryDep = Annotated[ListQuery, Query()]


class Search(BaseModel):
    q: str = ""
    page: int = Field(default=1, ge=1)


SearchDep = Annotated[Search, Query()]


@dataclass(frozen=True)
class Found(Generic[Item]):
    items: Sequence[Item]
    q: str
    page: int
    n_pages: int
    n_found: int


def find(
    items: Sequence[Item], search: Search, name_of: Callable[[Item], str], size: int = PAGE_SIZE
) -> Found[Item]:
    """One page of the items whose name holds the search text. Past the end is the last page."""
    wanted = name_key(search.q)
    matches = [item for item in items if wanted in name_key(name_of(item))]
    n_pages = max(math.ceil(len(matches) / size), 1)
    page = min(search.page, n_pages)
    shown = matches[(page - 1) * size : page * size]
    return Found(shown, search.q, page, n_pages, len(matches))

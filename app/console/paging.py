"""Searching and paging a long list that is already in memory, such as 400 columns."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from pydantic import BaseModel, Field

from rigid_engine.names import name_key

Item = TypeVar("Item")

PAGE_SIZE = 50


class Search(BaseModel):
    q: str = ""
    page: int = Field(default=1, ge=1)


@dataclass(frozen=True)
class Found(Generic[Item]):
    items: Sequence[Item]
    q: str
    page: int
    n_pages: int
    n_found: int


def find(items: Sequence[Item], search: Search, name_of: Callable[[Item], str]) -> Found[Item]:
    """One page of the items whose name holds the search text. Past the end is the last page."""
    wanted = name_key(search.q)
    matches = [item for item in items if wanted in name_key(name_of(item))]
    n_pages = max(math.ceil(len(matches) / PAGE_SIZE), 1)
    page = min(search.page, n_pages)
    shown = matches[(page - 1) * PAGE_SIZE : page * PAGE_SIZE]
    return Found(shown, search.q, page, n_pages, len(matches))

"""How a list is asked for, and how it comes back."""

from typing import Generic, TypeVar

from pydantic import BaseModel, Field

Item = TypeVar("Item")

SORT_DESCRIPTION = "What to order by; with `-`, largest first. Ties come newest first, nulls last."


class PageQuery(BaseModel):
    limit: int = Field(default=50, ge=1, le=500, description="The most items to return.")
    cursor: str | None = Field(default=None, description="The `next_cursor` of the page before.")
    search: str | None = Field(
        default=None,
        max_length=200,
        description="List only the item with this id, and those whose name or target holds this "
        "text. Letter case and accents do not count.",
    )
    sort: str = "-created_at"


class Page(BaseModel, Generic[Item]):
    items: list[Item] = Field(description="Newest first, unless `sort` says otherwise.")
    next_cursor: str | None = Field(description="Fetches the next page; null on the last.")

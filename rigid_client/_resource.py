"""What the client, its datasets, jobs and models share: a session, and paged lists."""

from collections.abc import AsyncIterator, Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar

from pydantic import PrivateAttr

from rigid_client._errors import RigidError
from rigid_client._modes import AsyncIO, Mode, Moded, Pending
from rigid_client._results.base import Page, Result, Summarised
from rigid_client._session import Call, Session
from rigid_client.views.document import Paragraph, Summary
from rigid_client.views.resources import summarise_list

Item = TypeVar("Item", bound=Result)
Stored = TypeVar("Stored", bound="Resource")

_ITEMS_SHOWN = 20


class Connected(Moded[Mode]):
    """Anything that talks to the service."""

    if TYPE_CHECKING:
        _session: Session

    def _run(self, work: Pending[Any]) -> Any:
        return self._session.io.run(work)

    async def _fetch(self, kind: type[Stored], call: Call) -> Stored:
        return (await self._session.fetch(kind, call))._connect(self._session)

    def _list(self, kind: type[Stored], path: str, **query: object) -> "Listing[Stored]":
        session = self._session
        return Listing(session, kind, Call("GET", path, query), lambda item: item._connect(session))


class Resource(Summarised):
    """A snapshot of something stored, with the means to act on it."""

    _session: Session = PrivateAttr()

    id: str

    def _connect(self, session: Session) -> Self:
        self._session = session
        return self


class Listing(Generic[Item]):
    """A list that fetches its pages as it is read, with `for` or `async for`.

    The client makes these. A notebook shows the first items of a `Client`'s as a table.
    """

    def __init__(
        self,
        session: Session,
        kind: type[Item],
        call: Call,
        prepare: Callable[[Item], Item] = lambda item: item,
    ) -> None:
        self._session, self._kind, self._call, self._prepare = session, kind, call, prepare

    def __repr__(self) -> str:
        wanted = {k: v for k, v in self._call.query.items() if v is not None and k != "limit"}
        filters = "".join(f", {name}={value!r}" for name, value in wanted.items())
        return f"<Listing of {self._noun}s{filters}>"

    def summary(self) -> Any:
        """The first items as a table: a `Summary`, which under an `AsyncClient` is awaited."""
        return self._session.io.run(self._summary())

    def _repr_html_(self) -> str | None:
        """A notebook cannot await this, and shows the `repr` instead where it is None."""
        if isinstance(self._session.io, AsyncIO):
            return None
        try:
            return self._session.io.run(self._summary())._repr_html_()
        except RigidError as error:
            return Summary([[Paragraph(f"{self!r} cannot be read. {error}")]])._repr_html_()

    def __iter__(self) -> Iterator[Item]:
        io = self._session.io
        if isinstance(io, AsyncIO):
            raise TypeError("Read an AsyncClient's lists with `async for`.")
        call: Call | None = self._call
        while call:
            items, call = io.run(self._page(call))
            yield from items

    async def __aiter__(self) -> AsyncIterator[Item]:
        call: Call | None = self._call
        while call:
            items, call = await self._page(call)
            for item in items:
                yield item

    @property
    def _noun(self) -> str:
        return self._kind.__name__.lower()

    async def _summary(self) -> Summary:
        first = replace(self._call, query={**self._call.query, "limit": _ITEMS_SHOWN})
        items, following = await self._page(first)
        plain = [item.model_dump(mode="json") for item in items]
        return summarise_list(self._noun, plain, more=following is not None)

    async def _page(self, call: Call) -> tuple[list[Item], Call | None]:
        """A page's items, and the call for the next page."""
        page = await self._session.fetch(Page[self._kind], call)  # type: ignore[name-defined]
        following = replace(call, query={**call.query, "cursor": page.next_cursor})
        return list(map(self._prepare, page.items)), following if page.next_cursor else None

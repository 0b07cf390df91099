"""An uploaded table."""

from collections.abc import Mapping
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeGuard, Unpack

from rigid_client._modes import Mode, operation
from rigid_client._options import ReadOptions, reading_query
from rigid_client._resource import Connected, Resource
from rigid_client._results.base import Notice
from rigid_client._results.tables import Column, Profile, Reading, Source
from rigid_client._session import Call, Session, route
from rigid_client._tables import Table, open_table
from rigid_client.views.document import Summary
from rigid_client.views.plots import Names, plot_profile
from rigid_client.views.resources import MOST_COLUMNS, dataset_line, summarise_dataset

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LONGEST_NAME = 200


class Dataset(Resource, Connected[Mode]):
    """A table that the service keeps. It never changes.

    Parameters:
        id, name: Its id, and its file's name or the one that it was given.
        n_rows, size_bytes: Its size.
        columns: Each column's type, gaps and statistics.
        options, reading: The reading options that were given, and how the file was read.
        source: Where its files lie, if they were registered and not uploaded.
        warnings: What the reader noticed.
    """

    name: str
    n_rows: int
    size_bytes: int
    columns: list[Column]
    options: dict[str, Any]
    reading: Reading
    warnings: list[Notice]
    created_at: datetime
    source: Source | None = None

    def __repr__(self) -> str:
        return f"<Dataset {self.id}: {dataset_line(self._plain())}>"

    def summary(self, rows: int | None = MOST_COLUMNS) -> Summary:
        """Each column's type, gaps and values. `rows` is the most to list, or None for all."""
        return summarise_dataset(self._plain(), rows=rows)

    @operation
    async def plot(self, kind: Literal["gaps"] = "gaps", columns: Names = None) -> "Figure":
        """A matplotlib figure of where the gaps lie."""
        profile = await self._session.fetch(Profile, Call("GET", self._route("profile")))
        return plot_profile(kind, profile.model_dump(), columns)

    @operation
    async def profile(self) -> Profile:
        """The columns' statistics, the patterns of gaps and the first rows."""
        return await self._session.fetch(Profile, Call("GET", self._route("profile")))

    @operation
    async def reread(
        self, *, name: str | None = None, **options: Unpack[ReadOptions]
    ) -> "Dataset[Mode]":
        """A new dataset from the same file, read with these options in place of the earlier."""
        query = reading_query(options) | {"name": name}
        call = Call("POST", self._route("reread"), query, creates=True, slow=True)
        dataset = await self._fetch(Dataset, call)
        self._session.warn(dataset.warnings)
        return dataset

    @operation
    async def delete(self) -> None:
        """The models trained on it keep working."""
        await self._session.delete(self._route())

    def _route(self, *rest: str) -> str:
        return route("datasets", self.id, *rest)


async def upload(
    session: Session, table: Table, name: str | None, options: Mapping[str, Any]
) -> Dataset[Any]:
    query = reading_query(options)
    with ExitStack() as cleanup:
        file = await session.io.offload(open_table, table, cleanup)
        query["name"] = name or (file.name and file.name[:_LONGEST_NAME])
        call = Call("POST", route("datasets"), query, upload=file, creates=True, slow=True)
        dataset = await session.fetch(Dataset, call)
    session.warn(dataset.warnings)
    return dataset._connect(session)


async def register(
    session: Session, source: str, name: str | None, options: Mapping[str, Any]
) -> Dataset[Any]:
    query = reading_query(options) | {"source": source, "name": name}
    call = Call("POST", route("datasets"), query, creates=True, slow=True)
    dataset = await session.fetch(Dataset, call)
    session.warn(dataset.warnings)
    return dataset._connect(session)


def id_of(dataset: Dataset[Any] | str) -> str:
    if isinstance(dataset, Dataset | str):
        return dataset if isinstance(dataset, str) else dataset.id
    raise TypeError(
        f"Give a dataset or its id, not {type(dataset).__name__}. `client.upload` makes one."
    )


def is_id(table: object) -> TypeGuard[str]:
    """Text may be a dataset's id or a path. An id is a bare word, and no file's name."""
    if not isinstance(table, str):
        return False
    path = Path(table)
    return path.name == table and not path.suffix and not path.exists()

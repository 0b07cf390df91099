"""The two clients. All that they do is written once, in their base."""

import os
import sys
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Mapping
from contextlib import ExitStack, asynccontextmanager, suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any, ClassVar, Literal, Self, Unpack

import httpx

from rigid_client._connection import DEFAULT_URL, connection_options, public_url
from rigid_client._datasets import Dataset, id_of, register, upload
from rigid_client._errors import InvalidInput, RigidError, TooBusy
from rigid_client._jobs import DEFAULT_WAIT
from rigid_client._models import Endpoint, Job, Model
from rigid_client._modes import Async, AsyncIO, BlockingIO, Mode, Sync, operation
from rigid_client._options import (
    CompleteOptions,
    FitOptions,
    FitParams,
    ReadAndCompleteOptions,
    ReadOptions,
    Roles,
    TrainOptions,
    check_keywords,
    column_names,
    given,
    only,
)
from rigid_client._replies import issue_warning
from rigid_client._resource import Connected, Listing
from rigid_client._results.base import Notice
from rigid_client._session import Call, Session, route
from rigid_client._tables import Table, is_frame
from rigid_client._uploads import File, open_upload
from rigid_client.files import FilePath, output_format, saving

_CANCEL_SECONDS = 5


class BaseClient(Connected[Mode]):
    _io: ClassVar[type[BlockingIO | AsyncIO]]

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        timeout: float | None = None,
        retries: int = 4,
        progress: bool | None = None,
        on_warning: Callable[[Notice], object] = issue_warning,
        transport: httpx.BaseTransport | httpx.AsyncBaseTransport | None = None,
    ) -> None:
        url = url or os.environ.get("RIGID_URL") or DEFAULT_URL
        api_key = os.environ.get("RIGID_API_KEY") if api_key is None else api_key
        if progress is None:
            progress = sys.stderr is not None and sys.stderr.isatty()
        io = self._io(transport=transport, **connection_options(url, api_key))
        self.url = public_url(url)
        self._session = Session(io, self.url, timeout, retries, progress, on_warning)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.url!r})"

    @operation
    async def fit(
        self,
        table: Table | Dataset[Any],
        target: str,
        *,
        features: Iterable[str] | None = None,
        name: str | None = None,
        timeout: float | None = DEFAULT_WAIT,
        **options: Unpack[FitOptions],
    ) -> Model[Mode]:
        """Upload a path, file or data frame, train on it, and wait up to `timeout` seconds.

        `name` stores the model as that name's next version. The other keywords are the reading
        options, the columns with a role and the fit's settings. Ctrl-C cancels the job.
        """
        check_keywords(options, TrainOptions if isinstance(table, Dataset) else FitOptions)
        request = _training(target, features, name, options)
        job = await self._start(table, options, lambda id: self._train(id, request))
        async with self._cancelling_on_interrupt(job):
            return await job._model(timeout)

    @operation
    async def complete(
        self,
        table: Table | Dataset[Any],
        destination: FilePath | None = None,
        *,
        timeout: float | None = DEFAULT_WAIT,
        **options: Unpack[ReadAndCompleteOptions],
    ) -> Any:
        """Fill the gaps of a frame, file or dataset. It needs no target. Ctrl-C cancels the job.

        It gives a frame: of the caller's own library for a frame, else in pandas if that is
        installed. With a `destination`, it saves CSV or Parquet there and gives the path.
        """
        stored = isinstance(table, Dataset)
        check_keywords(options, CompleteOptions if stored else ReadAndCompleteOptions)

        async def save(file: IO[bytes], output: str) -> None:
            request = _completing(options, output)
            job = await self._start(table, options, lambda id: self._complete(id, request))
            async with self._cancelling_on_interrupt(job):
                await job._save(file, timeout)

        if destination is not None:
            with saving(destination) as file:
                await save(file, output_format(destination))
            return Path(destination)
        from rigid_client._frames.exchange import read_completion

        with TemporaryFile() as file:
            await save(file, "parquet")
            frame, has_draws = table if is_frame(table) else None, bool(options.get("draws"))
            return await self._session.io.offload(read_completion, file, frame, has_draws)

    @operation
    async def start_completion(
        self,
        dataset: Dataset[Any] | str,
        *,
        output: Literal["csv", "parquet"] = "csv",
        **options: Unpack[CompleteOptions],
    ) -> Job[Mode]:
        """Start completing a stored dataset. The finished job has a `completion` and a download."""
        check_keywords(options, CompleteOptions)
        return await self._complete(id_of(dataset), _completing(options, output))

    @operation
    async def upload(
        self,
        table: Table | None = None,
        *,
        source: str | None = None,
        name: str | None = None,
        **options: Unpack[ReadOptions],
    ) -> Dataset[Mode]:
        """Store a path, an open binary file, or a pandas or Polars frame as a dataset.

        Or give `source`, the URL of Parquet files that the service may read where they lie.
        """
        if table is not None and source is None:
            return await upload(self._session, table, name, options)
        if table is None and source is not None:
            return await register(self._session, str(source), name, options)
        raise TypeError("Give either a table or a `source`.")

    @operation
    async def train(
        self,
        dataset: Dataset[Any] | str,
        target: str,
        *,
        features: Iterable[str] | None = None,
        name: str | None = None,
        **options: Unpack[TrainOptions],
    ) -> Job[Mode]:
        """Start training on a stored dataset, and return at once. `model` on the job waits."""
        check_keywords(options, TrainOptions)
        return await self._train(id_of(dataset), _training(target, features, name, options))

    @operation
    async def import_model(
        self, export: File | Mapping[str, Any], *, name: str | None = None
    ) -> Model[Mode]:
        """Store a model from its export: a JSON file, or the data itself."""
        with ExitStack() as cleanup:
            if isinstance(export, Mapping):
                body, file = dict(export), None
            else:
                body, file = None, await self._session.io.offload(open_upload, export, cleanup)
            path, headers = route("models", "import"), {"Content-Type": "application/json"}
            call = Call(
                "POST", path, {"name": name}, body, file, creates=True, slow=True, headers=headers
            )
            return await self._fetch(Model, call)

    @operation
    async def get_dataset(self, id: str) -> Dataset[Mode]:
        return await self._fetch(Dataset, Call("GET", route("datasets", id)))

    @operation
    async def get_job(self, id: str) -> Job[Mode]:
        return await self._fetch(Job, Call("GET", route("jobs", id)))

    @operation
    async def get_model(self, ref: str) -> Model[Mode]:
        """The model that `ref` means now: an id, `name`, `name:3` or `name@alias`."""
        return await self._fetch(Model, Call("GET", route("models", ref)))

    def endpoint(self, ref: str) -> Endpoint[Mode]:
        """Predict with whichever model `ref` means at each call. This makes no request."""
        return Endpoint(self._session, ref)

    def datasets(self, *, page_size: int | None = None) -> Listing[Dataset[Mode]]:
        """All datasets, newest first."""
        return self._list(Dataset, route("datasets"), limit=page_size)

    def jobs(
        self,
        *,
        status: str | None = None,
        dataset: Dataset[Any] | str | None = None,
        page_size: int | None = None,
    ) -> Listing[Job[Mode]]:
        """All jobs, or those in one status or on one dataset, newest first."""
        dataset_id = None if dataset is None else id_of(dataset)
        return self._list(Job, route("jobs"), status=status, dataset_id=dataset_id, limit=page_size)

    def models(
        self, name: str | None = None, *, page_size: int | None = None
    ) -> Listing[Model[Mode]]:
        """All models, or the versions of one name, newest first."""
        return self._list(Model, route("models"), name=name, limit=page_size)

    @operation
    async def close(self) -> None:
        """Close the connections. A `with` block does so at its end."""
        await self._session.io.close()

    async def _start(
        self, table: Any, options: Mapping[str, Any], submit: Callable[[str], Awaitable[Job[Any]]]
    ) -> Job[Any]:
        """Submit a job on a table, which is uploaded first unless it is a dataset."""
        if isinstance(table, Dataset):
            return await submit(table.id)
        dataset = await upload(self._session, table, None, only(options, ReadOptions))
        try:
            return await submit(dataset.id)
        except (InvalidInput, TooBusy):
            with suppress(RigidError):  # The caller never sees this dataset, so tidy it away.
                await self._session.delete(dataset._route())
            raise

    @asynccontextmanager
    async def _cancelling_on_interrupt(self, job: Job[Any]) -> AsyncIterator[None]:
        try:
            yield
        except KeyboardInterrupt:
            with suppress(RigidError):
                await self._session.send_once(Call("POST", job._route("cancel")), _CANCEL_SECONDS)
            raise

    async def _complete(self, dataset_id: str, request: dict[str, Any]) -> Job[Any]:
        path = route("datasets", dataset_id, "complete")
        return await self._fetch(Job, Call("POST", path, {}, request, creates=True, slow=True))

    async def _train(self, dataset_id: str, request: dict[str, Any]) -> Job[Any]:
        body = {"dataset_id": dataset_id, **request}
        return await self._fetch(
            Job, Call("POST", route("jobs"), {}, body, creates=True, slow=True)
        )


class Client(BaseClient[Sync]):
    """A RIGID service, through calls that block. Threads may share one.

    Parameters:
        url, api_key: The service and its key. By default RIGID_URL and RIGID_API_KEY.
        timeout: The seconds that one request may go unanswered: by default 60, and 16 minutes
            where a whole table is read.
        retries: How many further attempts follow a passing fault.
        progress: Whether to show bars, if tqdm is installed. By default on a terminal only.
        on_warning: Gets each of the service's warnings. By default they become `RigidWarning`s.
        transport: An httpx transport, for your own certificates, proxy or pool size.
    """

    _io = BlockingIO

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class AsyncClient(BaseClient[Async]):
    """The same parameters and calls as `Client`. Its calls are awaited, as are its results'."""

    _io = AsyncIO

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()


def _training(
    target: str, features: Iterable[str] | None, name: str | None, options: Mapping[str, Any]
) -> dict[str, Any]:
    roles = {role: str(column) for role, column in given(**only(options, Roles)).items()}
    return {
        "target": str(target),
        "features": column_names(features),
        "name": name,
        "params": only(options, FitParams),
        **roles,
        **given(exclude=column_names(options.get("exclude"))),
    }


def _completing(options: Mapping[str, Any], output: str) -> dict[str, Any]:
    columns = column_names(options.get("columns"))
    return given(**only(options, CompleteOptions) | {"columns": columns, "output": output})

"""Stored models, and the jobs that make and use them. Each leads to the other."""

from datetime import datetime
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from rigid_client._datasets import Dataset, id_of
from rigid_client._errors import InvalidInput
from rigid_client._jobs import DEFAULT_WAIT, JobState
from rigid_client._modes import Mode, operation
from rigid_client._predicting import DEFAULT_LEVEL, Predicting
from rigid_client._resource import Connected, Listing, Resource
from rigid_client._results import (
    CoefficientIntervals,
    Metrics,
    Notice,
    Pattern,
    Report,
    Solver,
    Training,
)
from rigid_client._session import Call, Session, route
from rigid_client.files import FilePath, saving


class Job(JobState, Connected[Mode]):
    """`status` goes from `queued` and `running` to `succeeded`, `failed` or `cancelled`."""

    @operation
    async def wait(self, timeout: float | None = DEFAULT_WAIT) -> "Job[Mode]":
        """The job once it has succeeded. Raises `JobFailed`, or `WaitTimeout` after `timeout` s."""
        return await self._wait(timeout)

    @operation
    async def model(self, timeout: float | None = DEFAULT_WAIT) -> "Model[Mode]":
        """Wait, and give the model that the job trained or scored with."""
        return await self._model(timeout)

    @operation
    async def download(self, destination: FilePath, timeout: float | None = DEFAULT_WAIT) -> Path:
        """Wait for a scoring, and save its predictions."""
        with saving(destination) as file:
            await self._wait(timeout)
            await self._session.send(Call("GET", self._route("result"), save_to=file))
        return Path(destination)

    @operation
    async def refresh(self) -> "Job[Mode]":
        """The job as it is now."""
        return await self._fetch(type(self), Call("GET", self._route()))

    @operation
    async def cancel(self) -> "Job[Mode]":
        """The job, cancelled; or as it is, if it had ended."""
        return await self._fetch(type(self), Call("POST", self._route("cancel")))

    @operation
    async def delete(self) -> None:
        """Delete an ended job and its result file. A model that it trained stays."""
        await self._session.delete(self._route())

    async def _model(self, timeout: float | None) -> "Model[Any]":
        job = await self._wait(timeout)
        return await self._fetch(Model, Call("GET", route("models", job.model_id or "")))


class Served(Predicting[Mode]):
    """The calls that a `Model` and an `Endpoint` share."""

    @operation
    async def score(
        self,
        dataset: Dataset[Any] | str,
        *,
        output: Literal["csv", "parquet"] = "csv",
        level: float | None = DEFAULT_LEVEL,
    ) -> Job[Mode]:
        """Start predicting a stored dataset in the background. `download` on the job saves it."""
        body = {"dataset_id": id_of(dataset), "output": output, "level": level}
        return await self._fetch(Job, Call("POST", self._route("score"), {}, body, creates=True))


class Endpoint(Served[Mode]):
    """Predicts with whichever model `ref` means at each call, so it follows a promotion."""

    def __init__(self, session: Session, ref: str) -> None:
        self._session = session
        self.ref = ref

    def __repr__(self) -> str:
        return f"Endpoint({self.ref!r})"

    def _route(self, *rest: str) -> str:
        return route("models", self.ref, *rest)


class Model(Resource, Served[Mode]):
    """One version of a model. It predicts by its id, however its name and aliases move."""

    name: str | None
    version: int | None
    aliases: list[str]
    target: str
    features: list[str] = Field(repr=False)
    intercept: float = Field(repr=False)
    coefficients: dict[str, float] = Field(repr=False)
    standardised_coefficients: dict[str, float] = Field(repr=False)
    coefficient_intervals: CoefficientIntervals | None = Field(repr=False)
    components: int = Field(repr=False)
    gamma: float | None = Field(repr=False)
    alpha: float | None = Field(repr=False)
    covariance: str | None = Field(repr=False)
    params: dict[str, Any] | None = Field(repr=False)
    metrics: Metrics = Field(repr=False)
    solver: Solver | None = Field(repr=False)
    training: Training | None = Field(repr=False)
    warnings: list[Notice] = Field(repr=False)
    job_id: str | None = Field(repr=False)
    dataset_id: str | None = Field(repr=False)
    created_at: datetime = Field(repr=False)

    @operation
    async def report(self) -> Report:
        """The fit's validation curve, coefficient path, convergence and held-out predictions."""
        return await self._session.fetch(Report, Call("GET", self._route("report")))

    def patterns(self) -> Listing[Pattern]:
        """The patterns of gaps whose factors are stored, the commonest first."""
        return Listing(self._session, Pattern, Call("GET", self._route("patterns")))

    @operation
    async def export(self) -> dict[str, Any]:
        """The model as plain data, for `client.import_model` or for the engine offline."""
        response = await self._session.send(Call("GET", self._route("export")))
        return dict(response.json())

    @operation
    async def save(self, destination: FilePath) -> Path:
        """Write the export to a JSON file."""
        with saving(destination) as file:
            await self._session.send(Call("GET", self._route("export"), save_to=file))
        return Path(destination)

    @operation
    async def set_alias(self, alias: str) -> "Model[Mode]":
        """Point `name@alias` at this version: promotion and rollback alike."""
        call = Call("PUT", self._alias_route(alias), body={"version": self.version})
        return await self._fetch(type(self), call)

    @operation
    async def delete_alias(self, alias: str) -> None:
        """Delete `name@alias`, whichever version it points to."""
        await self._session.delete(self._alias_route(alias))

    @operation
    async def delete(self) -> None:
        """Raises `Conflict` while an alias points to it or a job uses it."""
        await self._session.delete(self._route())

    def _route(self, *rest: str) -> str:
        return route("models", self.id, *rest)

    def _alias_route(self, alias: str) -> str:
        if self.name is None:
            raise InvalidInput(
                "unnamed_model",
                f"Model {self.id} has no name, and an alias belongs to a name. "
                "Give it one with `client.import_model(model.export(), name=...)`.",
            )
        return route("models", self.name, "aliases", alias)

"""Stored models, and the jobs that make and use them. Each leads to the other."""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field

import rigid_client.views as views
from rigid_client._datasets import Dataset, id_of
from rigid_client._errors import InvalidInput
from rigid_client._jobs import DEFAULT_WAIT, JobState
from rigid_client._modes import Mode, operation
from rigid_client._options import Unseen, column_names, given
from rigid_client._predicting import DEFAULT_LEVEL, Predicting
from rigid_client._resource import Connected, Listing, Resource
from rigid_client._results.base import Notice
from rigid_client._results.fits import (
    Candidate,
    CoefficientIntervals,
    ColumnRoles,
    Estimate,
    Importance,
    Metrics,
    Report,
    Solver,
    TargetBounds,
    Training,
)
from rigid_client._results.tables import Pattern
from rigid_client._session import Call, Session, route
from rigid_client.files import FilePath, saving
from rigid_client.views.frames import Library
from rigid_client.views.judgement import name_of
from rigid_client.views.models import MOST_ROWS
from rigid_client.views.plots import FROM_THE_REPORT, Names

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Job(JobState, Connected[Mode]):
    """Work that the service does in the background, as it stood when it was fetched.

    Parameters:
        kind: `train`, `score` or `complete`.
        status: From `queued` and `running` to `succeeded`, `failed` or `cancelled`.
        progress, stage: The share that is done, and what it is doing.
        request, dataset_id: What was asked for.
        model_id: The model that it made, or scores with.
        completion: What a completion filled, and how well.
        error, warnings: Why it failed, and what it noticed.
    """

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
        """Wait for a scoring or a completion, and save its result."""
        with saving(destination) as file:
            await self._save(file, timeout)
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
        if self.kind == "complete":
            raise InvalidInput("no_model", "A completion makes no model. `download` saves it.")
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
        keep: Names = None,
        unseen: Unseen | None = None,
    ) -> Job[Mode]:
        """Start predicting a stored dataset in the background. `download` on the job saves it."""
        body = {"dataset_id": id_of(dataset), "output": output, "level": level}
        body |= given(keep=column_names(keep), unseen=unseen)
        return await self._fetch(Job, Call("POST", self._route("score"), {}, body, creates=True))


class Endpoint(Served[Mode]):
    """Predicts with whichever model `ref` means at each call, so it follows a promotion.

    Parameters:
        ref: A model's id, `name`, `name:3` or `name@alias`, as given to `client.endpoint`.
    """

    def __init__(self, session: Session, ref: str) -> None:
        self._session = session
        self.ref = ref

    def __repr__(self) -> str:
        return f"Endpoint({self.ref!r})"

    def _route(self, *rest: str) -> str:
        return route("models", self.ref, *rest)


class Model(Resource, Served[Mode]):
    """One version of a model. It predicts by its id, however its name and aliases move.

    Parameters:
        name, version, aliases: What it is called; None and empty for an unnamed model.
        target, features, kind: What it predicts, from what, and as which kind of model.
        metrics, candidates: Its held-out errors, the baselines', and those of the kinds tried.
        importance: How far each column moves a prediction.
        intercept, coefficients, standardised_coefficients: By term, with dates in seconds. For a
            model that is not linear, those of the linear model beside it.
        coefficient_intervals: Bootstrap intervals of the shrunken coefficients, if asked for.
        inference: Unshrunken estimates with standard errors, if asked for.
        params, gamma, alpha, covariance, components: The settings asked for, and those used.
        solver, training, warnings: How the fit ended, its rows, and what it noticed.
    """

    name: str | None
    version: int | None
    aliases: list[str]
    target: str
    features: list[str]
    intercept: float
    coefficients: dict[str, float]
    standardised_coefficients: dict[str, float]
    coefficient_intervals: CoefficientIntervals | None
    components: int
    gamma: float | None
    alpha: float | None
    covariance: str | None
    params: dict[str, Any] | None
    metrics: Metrics
    solver: Solver | None
    training: Training | None
    warnings: list[Notice]
    job_id: str | None
    dataset_id: str | None
    created_at: datetime
    kind: str = "linear"
    candidates: list[Candidate] = Field(default=[])
    importance: list[Importance] = Field(default=[])
    bounds: TargetBounds | None = None
    inference: list[Estimate] | None = None
    feature_types: dict[str, str] = Field(default={})
    missing_shares: dict[str, float] = Field(default={})
    roles: ColumnRoles | None = None

    def __repr__(self) -> str:
        plain = self._plain()
        return f"<Model {name_of(plain)}: {views.model_line(plain)}>"

    def summary(self, rows: int | None = MOST_ROWS) -> views.Summary:
        """Its errors, what it learnt and its warnings. `rows` bounds each table; None does not."""
        return views.summarise_model(self._plain(), rows=rows)

    def coefficient_frame(self, library: Library | None = None) -> Any:
        """A row a term, with dates per day or year: in pandas if installed, else in Polars."""
        return views.coefficient_frame(self._plain(), library)

    def importance_frame(self, library: Library | None = None) -> Any:
        """A row a column, the most important first."""
        return views.importance_frame(self._plain(), library)

    def inference_frame(self, library: Library | None = None) -> Any:
        """The estimates, standard errors and p-values of a fit with `inference=True`."""
        return views.inference_frame(self._plain(), library)

    @operation
    async def plot(self, kind: views.PlotKind = "importance", columns: Names = None) -> "Figure":
        """A matplotlib figure: "importance", "fit", "residuals", "curves" or "gaps"."""
        report = None
        if kind in FROM_THE_REPORT:
            fetched = await self._session.fetch(Report, Call("GET", self._route("report")))
            report = fetched.model_dump()
        return views.plot_model(kind, self._plain(), report, columns)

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

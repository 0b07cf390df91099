"""The work of a job, as the child process does it: files in, a file out, no database."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple, Protocol

from app.completions.files import complete_table
from app.completions.schemas import CompleteRequest
from app.datasets.files import reading_errors
from app.datasets.opened import OpenDataset
from app.datasets.schemas import Dataset
from app.db.orm import Document
from app.jobs.schemas import ScoreRequest, TrainRequest
from app.jobs.sizing import fits_on_cluster, scores_on_cluster
from app.models.serving import StoredModel
from app.models.summary import warnings_of
from app.models.training import train
from app.settings import Settings
from app.tables.limits import Limits
from app.tables.reader import Table, parse_table
from app.worker.preload import preload_dask, preload_trees
from app.worker.scoring import score_dataset
from rigid_engine.encoding.notices import Notice

# Takes the stage, and the share of the task that is done.
Report = Callable[[str, float], None]
Preload = Callable[[], None]


class Findings(NamedTuple):
    """What a task tells of its work, besides the file that it wrote."""

    warnings: list[Notice]
    completion: Document | None = None


class Task(Protocol):
    @property
    def preloads(self) -> Sequence[Preload]:
        """What the fork server should have loaded, so that each child need not."""

    def __call__(self, report: Report) -> Findings: ...


@dataclass(frozen=True)
class Training:
    """Writes the packed export of a fitted model to `destination`."""

    table: OpenDataset
    destination: Path
    request: TrainRequest
    settings: Settings

    @property
    def preloads(self) -> Sequence[Preload]:
        trees = [preload_trees] if self.request.params.model in ("boosted", "auto") else []
        return [*trees, preload_dask] if self.settings.dask_address else trees

    def __call__(self, report: Report) -> Findings:
        request, settings = self.request, self.settings
        report("reading", 0.0)
        if settings.dask_address is not None and fits_on_cluster(self.table, request, settings):
            from app.worker.cluster import train_on_cluster  # Dask is optional.

            bundle = train_on_cluster(self.table, request, settings, report)
        else:
            bundle = train(
                self.table.scan(),
                self.table.dataset,
                request.target,
                request.features,
                request.params,
                roles=request.roles(),
                limits=settings,
                pattern_budget_bytes=settings.pattern_budget_bytes,
                report=report,
            )
        self.destination.write_bytes(bundle.pack())
        return Findings(warnings_of(bundle))


@dataclass(frozen=True)
class Scoring:
    """Writes a prediction for each row of `table` to `destination`."""

    table: OpenDataset
    destination: Path
    request: ScoreRequest
    settings: Settings
    model: StoredModel

    @property
    def preloads(self) -> Sequence[Preload]:
        return [preload_dask] if scores_on_cluster(self.table, self.settings) else []

    def __call__(self, report: Report) -> Findings:
        table, request, settings = self.table, self.request, self.settings
        if scores_on_cluster(table, settings):
            from app.worker.cluster import score_on_cluster  # Dask is optional.

            return Findings(
                score_on_cluster(table, self.model, self.destination, request, settings, report)
            )
        model, progress = (
            self.model.load(settings.factor_cache_bytes),
            partial(report, "predicting"),
        )
        return Findings(score_dataset(model, table.scan(), self.destination, request, progress))


@dataclass(frozen=True)
class Completing:
    """Writes the completed table to `destination`.

    `source` is the file as it was uploaded, or a dataset of registered files. An upload's stored
    table has lost what must come back: the columns' own types and spellings, the empty rows, and
    the limits in cells such as `<0.5`.
    """

    source: Path | OpenDataset
    destination: Path
    dataset: Dataset
    request: CompleteRequest
    limits: Limits

    @property
    def preloads(self) -> Sequence[Preload]:
        return [] if self.request.method == "copula" or self.request.draws else [preload_trees]

    def __call__(self, report: Report) -> Findings:
        report("reading", 0.0)
        warnings, outcome = complete_table(
            self._read(), self.destination, self.request, self.limits, report
        )
        return Findings(warnings, asdict(outcome))

    def _read(self) -> Table:
        if isinstance(self.source, Path):
            return parse_table(self.source, self.dataset.options, self.limits, verbatim=True)
        with reading_errors():
            typed, raw = self.source.scan().collect(), self.source.table.scan_raw().collect()
        positions = [column.position for column in self.source.table.columns or ()]
        originals = [raw.to_series(position) for position in positions]
        return Table(typed, self.dataset.reading, [], [{}] * typed.width, originals=originals)

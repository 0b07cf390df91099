"""The work of a job, as the child process does it: files in, a file out, no database."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from app.datasets.opened import OpenDataset
from app.datasets.schemas import Dataset
from app.jobs.schemas import ScoreRequest, TrainRequest
from app.models.serving import StoredModel
from app.models.summary import warnings_of
from app.models.training import train
from app.predictions.service import score_dataset
from app.tables.limits import Limits
from rigid_engine.encoding.notices import Notice

# Takes the stage, and the share of the task that is done.
Report = Callable[[str, float], None]


@dataclass(frozen=True)
class Training:
    """Writes the packed export of a fitted model to `destination`."""

    table: Path
    destination: Path
    dataset: Dataset
    request: TrainRequest
    limits: Limits
    pattern_budget_bytes: int

    def __call__(self, report: Report) -> list[Notice]:
        bundle = train(
            self.table,
            self.dataset,
            self.request.target,
            self.request.features,
            self.request.params,
            limits=self.limits,
            pattern_budget_bytes=self.pattern_budget_bytes,
            report=report,
        )
        self.destination.write_bytes(bundle.pack())
        return warnings_of(bundle)


@dataclass(frozen=True)
class Scoring:
    """Writes a prediction for each row of `table` to `destination`."""

    table: OpenDataset
    destination: Path
    model: StoredModel
    request: ScoreRequest
    factor_cache_bytes: int

    def __call__(self, report: Report) -> list[Notice]:
        return score_dataset(
            self.model.load(self.factor_cache_bytes),
            self.table.scan(),
            self.destination,
            output=self.request.output,
            level=self.request.level,
            progress=lambda fraction: report("predicting", fraction),
        )


Task = Callable[[Report], list[Notice]]

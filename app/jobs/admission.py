"""The refusals that come before a job is queued."""

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from app.context import Context
from app.datasets.access import open_dataset
from app.datasets.schemas import Dataset
from app.errors import TooBusy
from app.jobs.orm import JobRow
from app.jobs.schemas import ScoreRequest, TrainRequest
from app.jobs.sizing import fits_on_cluster
from app.predictions.frames import kept_positions
from app.settings import Settings
from app.tables.isolation import run_isolated

_RETRY_SECONDS = 5
_QUICK_CELLS = 2_000_000  # Checked in some tens of milliseconds.


def check_training(context: Context, request: TrainRequest) -> None:
    """Refuse a table that cannot be fitted, or not within a job's memory."""
    settings = context.settings
    with open_dataset(context, request.dataset_id) as opened:
        dataset = opened.dataset
        # Files that others wrote are decoded only in a helper, as is whatever takes long.
        if dataset.source is None and dataset.n_rows * len(dataset.columns) <= _QUICK_CELLS:
            fits_on_cluster(opened, request, settings)
        else:
            run_isolated(
                settings, fits_on_cluster, opened, request, settings, subject="Checking the table"
            )


def check_scoring(dataset: Dataset, request: ScoreRequest) -> None:
    kept_positions([column.name for column in dataset.columns], request.keep)


def check_queue(session: Session, settings: Settings) -> None:
    waiting = session.scalars(select(func.count()).where(JobRow.status == "queued")).one()
    if waiting >= settings.max_queued_jobs:
        raise TooBusy(
            "queue_full",
            f"The queue is full, with {waiting:,} waiting. Try again shortly, add workers, or "
            "raise RIGID_MAX_QUEUED_JOBS.",
            {"Retry-After": str(_RETRY_SECONDS)},
        )

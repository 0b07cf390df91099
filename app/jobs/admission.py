"""The refusals that come before a job is queued."""

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from app.context import Context
from app.datasets.service import open_dataset
from app.errors import TooBusy, TooLarge
from app.jobs.orm import JobRow
from app.jobs.schemas import TrainRequest
from app.models.params import FitParams
from app.settings import MIB, Settings
from rigid_engine.encoding.planning import plan_training
from rigid_engine.memory import estimate_memory

_RETRY_SECONDS = 5
_BYTES_A_NUMBER, _BYTES_A_WRITTEN_NUMBER = 8, 22


def check_training(context: Context, request: TrainRequest) -> None:
    """Refuse a table that cannot be fitted, or not within a job's memory."""
    settings = context.settings
    with open_dataset(context, request.dataset_id) as opened:
        dataset = opened.dataset
        plan = plan_training(
            opened.scan(),
            dataset.columns,
            dataset.reading.columns,
            request.target,
            request.features,
            settings,
        )
    n_terms = len(plan.encoder.layout.terms)
    _check_model_size(request.params, n_terms, settings)
    table = dataset.n_rows * len(plan.encoder.features) * _BYTES_A_NUMBER
    estimate = table + estimate_memory(
        plan.n_usable_rows,
        n_terms,
        plan.missing_share,
        plan.n_patterns,
        request.params.to_settings(),
    )
    if estimate > settings.job_memory_limit_bytes:
        raise TooLarge(
            "job_too_large",
            f"Fitting {plan.n_usable_rows:,} rows by {n_terms:,} terms needs about "
            f"{estimate / MIB:,.0f} MiB, and a job may use "
            f"{settings.job_memory_limit_bytes / MIB:,.0f} MiB. Use fewer features or rows, try "
            'the "minibatch" solver, or raise RIGID_JOB_MEMORY_LIMIT_BYTES.',
        )


def _check_model_size(params: FitParams, n_terms: int, settings: Settings) -> None:
    """A model must fit through its own import. `auto` keeps itself small."""
    if params.components in (1, "auto"):
        return
    size = (int(params.components) + 1) * n_terms**2 * _BYTES_A_WRITTEN_NUMBER
    if size > settings.max_import_bytes:
        raise TooLarge(
            "job_too_large",
            f"{params.components} components of {n_terms:,} terms make a model of about "
            f"{size / MIB:,.0f} MiB. Use fewer of either, or raise RIGID_MAX_IMPORT_BYTES.",
        )


def check_queue(session: Session, settings: Settings) -> None:
    waiting = session.scalars(select(func.count()).where(JobRow.status == "queued")).one()
    if waiting >= settings.max_queued_jobs:
        raise TooBusy(
            "queue_full",
            f"The queue is full, with {waiting:,} waiting. Try again shortly, add workers, or "
            "raise RIGID_MAX_QUEUED_JOBS.",
            {"Retry-After": str(_RETRY_SECONDS)},
        )

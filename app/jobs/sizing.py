"""Whether a job fits in its worker's memory, needs the cluster, or is too large for both.

The API asks before it queues a job, and the worker again, since it has the last word.
"""

from dataclasses import replace

from app.datasets.opened import OpenDataset
from app.datasets.registration import sample_of
from app.errors import TooLarge
from app.jobs.schemas import TrainRequest
from app.models.params import FitParams
from app.models.training import plan_fit
from app.settings import MIB, Settings
from rigid_engine.encoding.planning import TrainingPlan
from rigid_engine.errors import EngineError
from rigid_engine.memory import estimate_memory
from rigid_engine.preparation.shape import Shape
from rigid_engine.validation.policy import sample_size

_BYTES_A_NUMBER, _BYTES_A_WRITTEN_NUMBER = 8, 22
# A sample may lack what the whole table has.
_UNSURE_IN_A_SAMPLE = {"too_few_rows", "constant_target", "invalid_role", "invalid_weights"}


def fits_on_cluster(opened: OpenDataset, request: TrainRequest, settings: Settings) -> bool:
    """False if the worker will do. Refuses a table that cannot be fitted, or has no room."""
    plan = _estimated_plan(opened, request, settings)
    n_terms = len(plan.encoder.layout.terms)
    _check_model_size(request.params, n_terms, settings)
    needed = _fit_bytes(plan, opened.dataset.n_rows, request)
    if needed <= settings.job_memory_limit_bytes:
        return False
    n_rows, remedy = plan.n_usable_rows, "or set RIGID_DASK_ADDRESS to fit it on a Dask cluster"
    if settings.dask_address is not None:
        n_rows = sample_size(Shape(n_rows, n_terms, plan.missing_share, plan.n_patterns))
        needed = _fit_bytes(_scaled(plan, n_rows / plan.n_usable_rows), n_rows, request)
        if needed <= settings.job_memory_limit_bytes:
            return True
        remedy = "since even with a cluster the worker holds that sample"
    raise TooLarge(
        "job_too_large",
        f"Fitting {n_rows:,} rows by {n_terms:,} terms needs about {needed / MIB:,.0f} MiB, and a "
        f"job may use {settings.job_memory_limit_bytes / MIB:,.0f} MiB. Use fewer features or "
        f'rows, try the "minibatch" solver, raise RIGID_JOB_MEMORY_LIMIT_BYTES, {remedy}.',
    )


def scores_on_cluster(opened: OpenDataset, settings: Settings) -> bool:
    """A worker can score any table, in blocks. One that it could not hold is worth spreading."""
    size = opened.dataset.n_rows * len(opened.dataset.columns) * _BYTES_A_NUMBER
    return settings.dask_address is not None and size > settings.job_memory_limit_bytes


def _estimated_plan(opened: OpenDataset, request: TrainRequest, settings: Settings) -> TrainingPlan:
    """Exact, but for a registered table too long to read while a request waits."""
    dataset = opened.dataset
    job = request.target, request.features, request.roles(), settings
    if dataset.source is not None and dataset.source.n_profiled_rows < dataset.n_rows:
        sample = sample_of(opened.table, len(dataset.columns))
        try:
            return _scaled(plan_fit(sample.lazy(), dataset, *job), dataset.n_rows / sample.height)
        except EngineError as error:
            if error.code not in _UNSURE_IN_A_SAMPLE:
                raise
    return plan_fit(opened.scan(), dataset, *job)


def _scaled(plan: TrainingPlan, factor: float) -> TrainingPlan:
    n_rows = max(round(factor * plan.n_usable_rows), 1)
    # Patterns grow with the rows only where the rows seen are far from having shown them all.
    grown = plan.n_patterns * (1 + max(factor - 1, 0) * plan.n_patterns / plan.n_usable_rows)
    return replace(
        plan,
        n_usable_rows=n_rows,
        n_patterns=min(round(grown), n_rows),
        rarest=round(factor * plan.rarest),
    )


def _fit_bytes(plan: TrainingPlan, n_read: int, request: TrainRequest) -> int:
    table = n_read * len(plan.encoder.features) * _BYTES_A_NUMBER
    return table + estimate_memory(
        plan.n_usable_rows,
        len(plan.encoder.layout.terms),
        plan.missing_share,
        plan.n_patterns,
        request.params.to_settings(),
        rarest=plan.rarest,
        random_folds=request.group_by is None and request.order_by is None,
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

"""Jobs on a Dask cluster. Its workers read the files themselves, each a part at a time."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import dask.array
import numpy as np
import polars as pl
from dask.delayed import delayed

from app.datasets.files import Part
from app.datasets.opened import OpenDataset
from app.datasets.registration import sample_of
from app.jobs.schemas import ScoreRequest, TrainRequest
from app.models.bundle import Bundle
from app.models.serving import StoredModel
from app.models.training import bundle_of, plan_fit
from app.predictions.writing import write_blocks
from app.settings import Settings
from app.worker.scoring import scorer_of, whole_columns
from rigid_engine.arrays import FloatArray
from rigid_engine.distributed.cluster import Cluster, connect
from rigid_engine.distributed.fitting import fit_distributed
from rigid_engine.encoding.encoder import Encoder
from rigid_engine.encoding.notices import Notice
from rigid_engine.encoding.planning import TrainingPlan

Result = TypeVar("Result")

_PART_CELLS = 4_000_000  # 32 MB of numbers: a task's overhead is then slight, and so is its memory.
# Scored parts wait on the cluster until their turn to be written, so only so many are under way.
_PARTS_AHEAD_A_THREAD = 2


def train_on_cluster(
    opened: OpenDataset,
    request: TrainRequest,
    settings: Settings,
    report: Callable[[str, float], None],
) -> Bundle:
    dataset = opened.dataset
    with connect(str(settings.dask_address)) as client:
        job = request.target, request.features, request.roles(), settings
        plan = plan_fit(opened.scan(), dataset, *job)
        n_columns = len(plan.encoder.columns)
        roles = {"weights": request.weight, "groups": request.group_by, "order": request.order_by}
        given = [role for role, column in roles.items() if column is not None]
        # The plan travels once, and not with each part.
        read, shared_plan = delayed(_numbers), delayed(plan, traverse=False)
        table = dask.array.concatenate(
            [
                dask.array.from_delayed(
                    read(part, shared_plan, given), (part.n_rows, n_columns + 1 + len(given)), float
                )
                for part in _parts(opened, len(plan.encoder.layout.terms))
            ]
        )
        fitted = fit_distributed(
            table[:, :n_columns],
            table[:, n_columns],
            request.params.to_settings(),
            layout=plan.encoder.layout,
            coded=True,
            progress=lambda progress: report(progress.stage, progress.fraction),
            client=client,
            **{role: table[:, j] for j, role in enumerate(given, n_columns + 1)},
        )
    sample = sample_of(opened.table, max(len(dataset.columns), len(plan.encoder.layout.terms)))
    rows = plan.arrays(sample.lazy())
    return bundle_of(fitted, plan, request.params, rows, settings.pattern_budget_bytes)


def score_on_cluster(
    opened: OpenDataset,
    model: StoredModel,
    destination: Path,
    request: ScoreRequest,
    settings: Settings,
    report: Callable[[str, float], None],
) -> list[Notice]:
    """Write the predictions in row order, and return the warnings."""
    parts, warnings, n_done = _parts(opened), list[Notice](), 0

    def tick() -> None:
        report("predicting", n_done / opened.dataset.n_rows)

    def blocks(scored: Iterable[tuple[pl.DataFrame, list[Notice]]]) -> Iterator[pl.DataFrame]:
        nonlocal n_done
        for block, noticed in scored:
            n_done += block.height
            warnings.extend(noticed)
            yield block

    with connect(str(settings.dask_address)) as client, Cluster(client, tick) as cluster:
        each = partial(_in_order, cluster, parts, max(sum(client.nthreads().values()), 1))
        encoder = Bundle.unpack(model.export).encoder
        whole = set.intersection(*each(partial(_whole_columns, request), encoder))
        scored = each(partial(_score, request, whole, settings.factor_cache_bytes), model)
        write_blocks(blocks(scored), destination, request.output)
    return _merged(warnings)


def _parts(opened: OpenDataset, n_terms: int = 0) -> list[Part]:
    return opened.shared.parts(max(_PART_CELLS // max(len(opened.dataset.columns), n_terms), 1))


def _in_order(
    cluster: Cluster,
    parts: Sequence[Part],
    n_threads: int,
    work: Callable[[Part, Any], Result],
    common: object,
) -> Iterator[Result]:
    """`work(part, common)` of each part. `common` is a task, so a lost worker does not lose it."""
    sent, running = cluster.submit(partial(_same, common)), deque[Any]()
    for part in parts:
        running.append(cluster.submit(partial(work, part), sent))
        if len(running) > _PARTS_AHEAD_A_THREAD * n_threads:
            yield cluster.result(running.popleft())
    while running:
        yield cluster.result(running.popleft())


def _same(value: object) -> object:
    return value


def _numbers(part: Part, plan: TrainingPlan, roles: Sequence[str]) -> FloatArray:
    """The features' codes, the target and then the roles, side by side."""
    rows = plan.arrays(part.read().lazy())
    codes, layout = rows.codes, plan.encoder.layout
    if codes is None:
        codes = np.where(np.isnan(rows.X[:, layout.starts]), np.nan, layout.collapse(rows.X))
    return np.column_stack([codes, rows.y, *(getattr(rows, role) for role in roles)])


def _whole_columns(request: ScoreRequest, part: Part, encoder: Encoder) -> set[int]:
    with part.scanning() as table:
        return whole_columns(table, encoder, request)


def _score(
    request: ScoreRequest, whole: set[int], cache_bytes: int, part: Part, model: StoredModel
) -> tuple[pl.DataFrame, list[Notice]]:
    table = part.read().lazy()
    scorer = scorer_of(model.load(cache_bytes), table, request, whole, first_row=part.start)
    return pl.concat(scorer.predictions()), scorer.warnings()


def _merged(warnings: Sequence[Notice]) -> list[Notice]:
    """One of each kind, in the words of the first part that had it."""
    merged = []
    for code in dict.fromkeys(warning.code for warning in warnings):
        first, *rest = alike = [warning for warning in warnings if warning.code == code]
        message = first.message
        if any(other.message != message for other in rest):
            message += f" That is in one part of the table; the like is in {len(rest):,} more."
        columns = dict.fromkeys(column for warning in alike for column in warning.columns)
        merged.append(Notice(code=code, message=message, columns=list(columns)))
    return merged

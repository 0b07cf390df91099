"""The whole fit of a table that is spread over a Dask cluster."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Protocol

from distributed import Client

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.distributed.cluster import Cluster
from rigid_engine.distributed.partitions import Partitions, Piece
from rigid_engine.distributed.store import RemoteRows
from rigid_engine.distributed.survey import Reader, survey
from rigid_engine.fitting import Fit, finish_fit, stages
from rigid_engine.layout import Layout
from rigid_engine.linear import fit_linear
from rigid_engine.preparation.training import numbered_layout
from rigid_engine.progress import Progress, Tracker
from rigid_engine.rows import Rows
from rigid_engine.settings import FitSettings
from rigid_engine.threads import single_threaded_blas
from rigid_engine.validation.policy import affordable
from rigid_engine.validation.schemes import GivenSplits, plan_splits

_DEFAULTS = FitSettings()
# Beside a local fit's: the table is read twice, and solving it dwarfs validating a sample.
_STAGE_SHARES = {"preparing": 8, "estimating moments": 15, "solving": 25}


class Splitter(Protocol):
    """Any of scikit-learn's."""

    def split(self, X: FloatArray, y: FloatArray, groups: IntArray | None, /) -> GivenSplits: ...


def fit_distributed(
    X: Any,
    y: Any,
    settings: FitSettings = _DEFAULTS,
    *,
    layout: Layout | None = None,
    coded: bool = False,
    weights: Any = None,
    groups: Any = None,
    order: Any = None,
    splitter: Splitter | None = None,
    progress: Callable[[Progress], None] | None = None,
    client: Client | None = None,
) -> Fit:
    """Fit a Dask array or frame of numbers, as `fit` would if it were in memory.

    The linear model is fitted to every row, on the workers. Validation, intervals, checks and any
    other kind of model use a sample, whose size is the report's `sample_rows`.

    Args:
        X: (n, p) the terms; or with `coded`, (n, c) a number or a level's index for each column.
        y, weights, groups, order: (n,) as for `fit`, and each a Dask collection or an array.
        splitter: draws the folds from the sample, whose rows keep their order.
        progress: is called on this thread several times a second, and may raise to cancel.
        client: by default, the current one.
    """
    tracker = Tracker(progress, stages(settings) | _STAGE_SHARES)
    cluster = Cluster(client, tracker.repeat)
    partitions = Partitions.of(cluster, Piece(X, y, weights, groups, order))
    reader = Reader(layout or numbered_layout(len(getattr(X, "columns", ())) or X.shape[1]), coded)
    return fit_partitions(cluster, partitions, reader, settings, splitter, tracker)[0]


def fit_partitions(
    cluster: Cluster,
    partitions: Partitions,
    reader: Reader,
    settings: FitSettings,
    splitter: Splitter | None = None,
    tracker: Tracker | None = None,
) -> tuple[Fit, Rows]:
    """The fit of partitions that hold numbers, and its sample. The workers' copies are freed."""
    tracker = tracker or Tracker(None, stages(settings))
    with cluster, single_threaded_blas():
        tracker.stage("preparing")
        blocks, sample, sample_codes = survey(cluster, partitions, reader, settings.random_state)
        data = cluster.result(sample)
        codes = cluster.result(sample_codes) if sample_codes else None
        rows = data.source
        given = splitter.split(rows.X, rows.y, rows.groups) if splitter else None
        planned = plan_splits(data, settings, given)
        store = RemoteRows(blocks, data, sample, settings)
        splits = planned and affordable(planned, data, settings)
        single = fit_linear(data, splits, settings, tracker, store)
    single = replace(single, report=replace(single.report, sample_rows=len(data.rows)))
    with single_threaded_blas():
        return finish_fit(data, single, settings, tracker, codes), rows

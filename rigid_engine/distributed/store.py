"""The steps of the linear fit that read every row, for rows that are on a cluster."""

from dataclasses import replace
from functools import partial
from typing import Any

from distributed import Future

from rigid_engine.arrays import FloatArray
from rigid_engine.distributed.blocks import RemoteBlocks, RemoteStates
from rigid_engine.distributed.cluster import stop_if_cancelled
from rigid_engine.moments.estimation import MomentEstimator
from rigid_engine.moments.gaussian import Moments
from rigid_engine.moments.pairwise import pair_counts
from rigid_engine.preparation.design import Design
from rigid_engine.preparation.training import TrainingData
from rigid_engine.row_store import Report, Solvers
from rigid_engine.settings import FitSettings
from rigid_engine.solvers.solver import Solver, loose
from rigid_engine.splits import Splits
from rigid_engine.validation.cross_validation import CrossValidation, cross_validate

# Factors are kept only while the design fits in this share of the workers' memory. Past 60% Dask
# spills to disk, and computing a factor is about as quick as reading it back.
_MEMORY_FOR_DESIGNS = 0.4
# These estimates tune themselves on rows in hand, so they come from the sample.
_FROM_THE_SAMPLE = ("banded", "sparse")


class RemoteRows:
    """A `RowStore` on a cluster. `data` is a sample of the rows, and `sample` its copy there."""

    def __init__(
        self, blocks: RemoteBlocks, data: TrainingData, sample: Future[Any], settings: FitSettings
    ) -> None:
        self._cluster, self.weight = blocks.cluster, blocks.weight
        self._blocks, self._data, self._sample, self._settings = blocks, data, sample, settings

    def moments(self, estimator: MomentEstimator, progress: Report | None = None) -> Moments:
        if estimator.method in _FROM_THE_SAMPLE:
            return estimator(self._data.table.blocks(self._data.rows), progress)
        return estimator(self._blocks, progress)

    def pair_counts(self) -> FloatArray:
        return pair_counts(self._blocks)

    def validate(
        self, splits: Splits, estimator: MomentEstimator, shared: Moments | None, progress: Report
    ) -> CrossValidation:
        work = partial(
            cross_validate,
            splits=splits,
            estimator=estimator,
            shared=shared,
            settings=self._settings,
            progress=stop_if_cancelled,
        )
        validated: CrossValidation = self._cluster.result(self._cluster.submit(work, self._sample))
        progress(1.0)
        return validated

    def solvers(self, moments: Moments) -> Solvers:
        cluster, data, settings = self._cluster, self._data, self._settings
        # A pattern is factored anew in each partition that has it.
        n_factors = min(data.shape.n_rows, data.shape.n_patterns * len(self._blocks.partitions))
        needed = replace(data.shape, n_patterns=n_factors).design_bytes(settings)
        fits = needed < _MEMORY_FOR_DESIGNS * cluster.memory
        designs, sums = self._blocks.design(moments, settings.stores_factors and fits)
        self._blocks.partitions.clear()  # Dask frees them, and remembers how they were made.
        sampled = Design.build(data.table.blocks(data.rows), moments, settings.stores_factors)
        # Batches taken in turn would leave all but one worker idle.
        exact = replace(settings, solver="admm") if settings.solver == "minibatch" else settings
        states = RemoteStates(cluster, designs, by_row=exact.solver == "admm-rows")
        # The exact solver reads only the sums of its design; the checks look at its rows too. The
        # path is only drawn, and is not worth as many passes again.
        return Solvers(
            Solver(replace(sampled, sums=sums), exact, states), Solver(sampled, loose(settings))
        )

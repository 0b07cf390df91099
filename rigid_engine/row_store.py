"""The steps of the linear fit that read every row, for rows that are in this process."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from rigid_engine.arrays import FloatArray
from rigid_engine.moments.estimation import MomentEstimator
from rigid_engine.moments.gaussian import Moments
from rigid_engine.moments.pairwise import pair_counts
from rigid_engine.preparation.design import Design
from rigid_engine.preparation.training import TrainingData
from rigid_engine.settings import FitSettings
from rigid_engine.solvers.minibatch import N_BATCHES
from rigid_engine.solvers.solver import Solver, loose
from rigid_engine.splits import Splits
from rigid_engine.validation.cross_validation import CrossValidation, cross_validate

Report = Callable[[float], None]


class Solvers(NamedTuple):
    """Of one design: to the caller's tolerance, and to one that is enough for a plot."""

    exact: Solver
    rough: Solver


class RowStore(Protocol):
    """The usable rows of a fit, wherever they lie."""

    @property
    def weight(self) -> float: ...

    def moments(self, estimator: MomentEstimator, progress: Report | None = None) -> Moments: ...

    def pair_counts(self) -> FloatArray:
        """In how many rows each pair of a joint row's entries is observed together."""

    def validate(
        self, splits: Splits, estimator: MomentEstimator, shared: Moments | None, progress: Report
    ) -> CrossValidation: ...

    def solvers(self, moments: Moments) -> Solvers:
        """Fill the rows for good. This is the last step."""


class LocalRows:
    """A `RowStore` that holds one working copy of the table."""

    def __init__(self, data: TrainingData, settings: FitSettings) -> None:
        self._data, self._settings = data, settings
        at_least = N_BATCHES if settings.solver == "minibatch" else 1
        self._blocks = data.table.blocks(data.rows, at_least)

    @property
    def weight(self) -> float:
        return self._blocks.weight

    def moments(self, estimator: MomentEstimator, progress: Report | None = None) -> Moments:
        return estimator(self._blocks, progress)

    def pair_counts(self) -> FloatArray:
        return pair_counts(self._blocks)

    def validate(
        self, splits: Splits, estimator: MomentEstimator, shared: Moments | None, progress: Report
    ) -> CrossValidation:
        return cross_validate(self._data, splits, estimator, shared, self._settings, progress)

    def solvers(self, moments: Moments) -> Solvers:
        design = Design.build(self._blocks, moments, self._settings.stores_factors)
        return Solvers(Solver(design, self._settings), Solver(design, loose(self._settings)))

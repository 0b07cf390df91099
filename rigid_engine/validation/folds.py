"""Validation folds, each with a training problem that has not seen its held-out rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from rigid_engine.moments.estimation import MomentEstimator
from rigid_engine.moments.gaussian import Moments
from rigid_engine.preparation.blocks import Blocks
from rigid_engine.preparation.design import Design
from rigid_engine.preparation.training import TrainingData
from rigid_engine.progress import part
from rigid_engine.settings import FitSettings
from rigid_engine.solvers.solver import Solver, loose
from rigid_engine.splits import Splits
from rigid_engine.threads import is_worth_threads, parallel_map, thread_count

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class FoldProblem:
    """The training problem of one fold, and its held-out rows, filled by the same moments."""

    moments: Moments
    solver: Solver
    held_out: Design


def shared_folds(
    data: TrainingData, splits: Splits, moments: Moments, settings: FitSettings
) -> list[FoldProblem]:
    """Folds over one set of moments, fills and factors, so that each row is prepared once.

    The splits must be a partition.
    """
    parts = parallel_map(
        lambda split: Design.build(data.table.blocks(split.test), moments, settings.stores_factors),
        splits.folds,
    )
    return [
        FoldProblem(moments, Solver(Design.join(parts[:k] + parts[k + 1 :]), loose(settings)), own)
        for k, own in enumerate(parts)
    ]


def separate_folds(
    data: TrainingData,
    splits: Splits,
    estimator: MomentEstimator,
    settings: FitSettings,
    progress: Callable[[float], None],
) -> list[FoldProblem]:
    """Folds whose moments are estimated afresh, from their training rows alone."""

    def build(k: int) -> FoldProblem:
        train, test = splits.folds[k]
        blocks = data.table.blocks(train)
        moments = estimator(blocks, part(progress, k / len(splits), (k + 1) / len(splits)))
        return fold_problem(blocks, data.table.blocks(test), moments, settings)

    return map_folds(build, range(len(splits)), len(splits.rows) * data.table.n_terms)


def fold_problem(
    train: Blocks, test: Blocks, moments: Moments, settings: FitSettings
) -> FoldProblem:
    """Fill both parts of a fold, in place, by the moments of its training rows."""
    return FoldProblem(
        moments,
        Solver(Design.build(train, moments, settings.stores_factors), loose(settings)),
        Design.build(test, moments, store_factors=False),
    )


def map_folds(
    work: Callable[[Item], Result], folds: Sequence[Item], n_cells: int, are_divisible: bool = True
) -> list[Result]:
    """Share the folds among threads, unless the table is so small that Python is the main cost."""
    if not is_worth_threads(n_cells):
        return [work(fold) for fold in folds]
    # A last fold that would run alone has all the threads for its blocks instead.
    together = len(folds) - (are_divisible and len(folds) % thread_count() == 1)
    return [*parallel_map(work, folds[:together]), *map(work, folds[together:])]

"""Compile the kernels, or load them from disk, before any request waits on them.

`progress` hears of the stage "compiling" only while a kernel is really being compiled.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

import numpy as np

from rigid_engine.calibration.interval import warm_intervals
from rigid_engine.choice.warmup import warm_kinds
from rigid_engine.compiled import watching_compilation
from rigid_engine.completion.warmup import warm_completing
from rigid_engine.fitting import fit
from rigid_engine.preparation.few_gaps import FewGaps
from rigid_engine.preparation.training import prepare
from rigid_engine.progress import Progress
from rigid_engine.rows import Rows
from rigid_engine.settings import FitSettings


def warm_prediction(progress: Callable[[Progress], None] | None = None) -> None:
    """Ready every kernel that loading a model and predicting with it can reach."""
    with _watched(progress):
        warm_kinds()
        warm_intervals()


def warm_fitting(progress: Callable[[Progress], None] | None = None) -> None:
    """Ready every kernel that a fit or a completion can reach, on a tiny table."""
    X, y = np.split(np.random.default_rng(0).standard_normal((12, 4)), [3], axis=1)
    X[::2, 0] = np.nan
    data = prepare(Rows(X, y[:, 0]))
    with _watched(progress):
        fit(X, y[:, 0], FitSettings(gamma=0.5, alpha=0.1, cv=2, components=2, inference=True))
        FewGaps(data.table.blocks(data.rows)).expect(np.zeros(4), np.eye(4))
        warm_completing()
    warm_prediction(progress)


def _watched(progress: Callable[[Progress], None] | None) -> AbstractContextManager[None]:
    if progress is None:
        return nullcontext()
    return watching_compilation(lambda done: progress(Progress("compiling", done)))

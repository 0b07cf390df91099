"""Compile the kernels of completing, or load them from disk."""

import numpy as np

from rigid_engine.completion.cells import Cells
from rigid_engine.completion.completer import Completer


def warm_completing() -> None:
    """Ready the kernels that a fit and a prediction do not reach, by completing a tiny table."""
    rng = np.random.default_rng(0)
    cells = Cells(rng.standard_normal((6, 2)))
    cells.codes[0, 0] = np.nan
    Completer.fit(cells, ["number", "number"], [0], "copula", 0).draw(cells, rng)

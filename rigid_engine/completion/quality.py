"""How good a column's fills are, judged on seen cells that were hidden as its real gaps are."""

from dataclasses import dataclass

import numpy as np

from rigid_engine.arrays import FloatArray
from rigid_engine.completion.cells import Cells, ColumnCells
from rigid_engine.completion.copula import Margin
from rigid_engine.completion.report import LABELS, Kind

_HELD_OUT_SHARE = 0.15
_MOST_HELD_OUT, _MOST_TRAINING = 4000, 50_000
# Another column goes missing with this one if its share of gaps is this much higher there, and
# by this many standard errors.
_LEAST_EXCESS, _LEAST_SIGNIFICANCE = 0.1, 3.0
_MOST_DONORS = 2000


@dataclass(frozen=True)
class Quality:
    """The mean absolute error, or for labels the share that is wrong. None if none was hidden.

    The baseline fills every cell with the column's median, or for labels its mode.
    """

    n_hidden: int = 0
    error: float | None = None
    baseline_error: float | None = None


def hold_out(cells: Cells, rng: np.random.Generator) -> tuple[Cells, Cells]:
    """Rows to learn from, and other rows to be judged on."""
    order = rng.permutation(len(cells))
    n_held_out = min(int(_HELD_OUT_SHARE * len(cells)), _MOST_HELD_OUT)
    return cells.take(order[n_held_out:][:_MOST_TRAINING]), cells.take(order[:n_held_out])


def with_companions_hidden(
    held_out: Cells, training: Cells, j: int, rng: np.random.Generator
) -> Cells | None:
    """The held-out rows, less the cells that go missing when column j does; None if none do.

    A blood test is easy to fill from the other blood tests, but the real gaps lack them all.
    """
    lacks = np.isnan(training.codes[:, j])
    if lacks.all() or not lacks.any():
        return None
    donors, others = (
        np.isnan(training.codes[np.flatnonzero(rows)[:_MOST_DONORS]]) for rows in (lacks, ~lacks)
    )
    there, elsewhere = donors.mean(axis=0), others.mean(axis=0)
    noise = np.sqrt(elsewhere * (1 - elsewhere) * (1 / len(donors) + 1 / len(others)))
    follows = there - elsewhere > np.maximum(_LEAST_EXCESS, _LEAST_SIGNIFICANCE * noise)
    follows[j] = False
    if not follows.any():
        return None
    # Brings each companion's share of gaps up to what it is beside the real gaps.
    chance = np.zeros(len(there))
    chance[follows] = (there - elsewhere)[follows] / (there * (1 - elsewhere))[follows]
    drawn = donors[rng.integers(len(donors), size=len(held_out))]
    return held_out.without(drawn & (rng.random((len(held_out), 1)) < chance))


def judge(fills: FloatArray, hidden: ColumnCells, margin: Margin, kind: Kind) -> Quality:
    fills, truth = fills[hidden.is_seen], hidden.codes[hidden.is_seen]
    if not len(truth):
        return Quality()
    if kind in LABELS:
        errors = fills != truth, margin.values[margin.counts.argmax()] != truth
    else:
        median = margin.values[np.searchsorted(margin.counts.cumsum(), margin.counts.sum() / 2)]
        errors = np.abs(fills - truth), np.abs(median - truth)
    return Quality(len(truth), float(errors[0].mean()), float(errors[1].mean()))

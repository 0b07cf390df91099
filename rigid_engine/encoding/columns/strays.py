"""Cells that do not fit their column's type: when they are few enough to be read as gaps."""

import polars as pl

from rigid_engine.encoding.columns.guesses import FEW
from rigid_engine.names import quoted

# Up to this share of cells that do not fit are taken for slips, and the column keeps its type.
SLIP_SHARE = 0.05
_MOST_CITED = 3


def are_few(strays: pl.Series, values: pl.Series) -> bool:
    """Whether they are slips, or a few words for "missing" among many different values."""
    n_read = values.count()
    if len(strays) <= max(SLIP_SHARE * (n_read + len(strays)), n_read > 2):
        return True
    return n_read >= len(strays) / 2 and strays.n_unique() <= FEW / 2 and values.n_unique() > FEW


def cited(text: pl.Series, rows: pl.Series) -> str:
    """The first of these cells, with their rows."""
    return ", ".join(f"{quoted(text[row])} in row {row + 1}" for row in rows.head(_MOST_CITED))

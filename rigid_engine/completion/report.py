"""What a completion says about itself, as plain data."""

from dataclasses import dataclass, field
from typing import Literal

Method = Literal["auto", "copula", "boosted"]
Kind = Literal["number", "date", "ordered", "levels"]

LABELS: tuple[Kind, ...] = ("ordered", "levels")
MOST_DRAWS = 100


def _about(description: str) -> dict[str, str]:
    return {"description": description}


@dataclass(frozen=True)
class ColumnQuality:
    """A column's error on seen cells that were hidden from the model."""

    name: str = field(metadata=_about("The column's name."))
    kind: Kind = field(metadata=_about("What it holds. Yes/no columns have `levels`."))
    method: Literal["copula", "boosted"] = field(metadata=_about("What fills it."))
    metric: Literal["mean_absolute_error", "share_wrong"] = field(
        metadata=_about("What the errors measure. A date's are in days.")
    )
    n_hidden: int = field(metadata=_about("How many seen cells were hidden."))
    error: float | None = field(
        metadata=_about("Of the best single fill; null if no cell could be hidden.")
    )
    baseline_error: float | None = field(
        metadata=_about("Of the column's median, or of its commonest level.")
    )


@dataclass(frozen=True)
class Chart:
    """A column's seen and filled values, counted in the same bins."""

    labels: list[str] = field(metadata=_about("Each bin's level, value or middle."))
    seen: list[int] = field(metadata=_about("How many seen cells each bin holds."))
    filled: list[int] = field(
        metadata=_about("How many filled cells; with draws, those of the first.")
    )


@dataclass(frozen=True)
class FilledColumn(ColumnQuality):
    """A column whose gaps were filled."""

    n_seen: int = field(metadata=_about("How many of its cells had a value."))
    n_filled: int = field(metadata=_about("How many were filled."))
    chart: Chart = field(metadata=_about("Its filled values beside its seen ones."))


@dataclass(frozen=True)
class CompletionReport:
    """What was filled, and how well."""

    method: Method = field(
        metadata=_about("The method that ran. Draws always come from the copula.")
    )
    draws: int = field(
        metadata=_about("How many completed tables were drawn; 0 for one table of best fills.")
    )
    n_rows: int = field(metadata=_about("The rows of one table."))
    n_filled: int = field(metadata=_about("The filled cells of one table."))
    columns: list[FilledColumn] = field(metadata=_about("The columns that had gaps to fill."))

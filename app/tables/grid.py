"""What every file format is given, and what it gives back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl

from app.errors import InvalidInput
from app.tables.limits import Limits
from app.tables.schemas import Reading, ReadOptions
from rigid_engine.encoding.cells.parsing import Cells
from rigid_engine.encoding.notices import Notice
from rigid_engine.encoding.schemas import ColumnFormat, DecimalMark


@dataclass(frozen=True)
class Order:
    """How to read a file. `known` holds a model's formats by `name_key`, at prediction only."""

    options: ReadOptions
    limits: Limits
    known: Mapping[str, ColumnFormat]


class RaggedRow(NamedTuple):
    row: int
    line: int
    n_fields: int


@dataclass
class Grid:
    """The cells below the header. Names are as the file gives them, blank or repeated."""

    names: list[str]
    columns: list[Cells]
    reading: Reading
    notices: list[Notice] = field(default_factory=list)
    # The decimal mark that the file's first rows show.
    decimal: DecimalMark | None = None
    ragged: list[RaggedRow] = field(default_factory=list)
    # The columns in their own dtypes, where the format has them.
    originals: list[pl.Series] | None = None

    @property
    def n_rows(self) -> int:
        return len(self.columns[0]) if self.columns else 0


def damaged(kind: str, cause: str = "") -> InvalidInput:
    return InvalidInput(
        "damaged_file",
        f"The file looks like {kind}, but is damaged or cut short{cause and f': {cause}'}. "
        "Save it again, and send the whole file.",
    )


def empty(what: str = "The file holds no table") -> InvalidInput:
    return InvalidInput("empty_table", f"{what}. Send a file with at least one row of data.")

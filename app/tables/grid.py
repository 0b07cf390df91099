"""What every file format is given, and what it gives back."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl

from app.errors import InvalidInput
from app.tables.limits import Limits
from app.tables.schemas import Reading, ReadOptions
from rigid_engine.encoding.cells.numbers import parse_number
from rigid_engine.encoding.cells.parsing import Cells
from rigid_engine.encoding.notices import Notice
from rigid_engine.encoding.schemas import ColumnFormat, ColumnType, DecimalMark
from rigid_engine.names import level_key, name_key


@dataclass(frozen=True)
class Order:
    """How to read a file.

    Attributes:
        known: a model's formats by `name_key`. They make it a file to predict for.
        levels: the `level_key`s of that model's categories, by `name_key`.
        target: the format of that model's target.
        verbatim: whether empty rows stay in place, and each column is also kept as written.
    """

    options: ReadOptions
    limits: Limits
    known: Mapping[str, ColumnFormat]
    levels: Mapping[str, frozenset[str]] = field(default_factory=dict)
    target: ColumnFormat | None = None
    verbatim: bool = False

    def is_level(self, column_key: str, cell: str) -> bool:
        return level_key(cell) in self.levels.get(column_key, ())

    def n_known(self, names: Iterable[str]) -> int:
        """How many of the model's features are among these names."""
        return len(self.known.keys() & set(map(name_key, names)))


@dataclass
class Declared:
    """What a file's own dictionary says of a column.

    Attributes:
        order: its levels, in order.
        labels: what each code stands for.
        missing: the codes that mean missing.
        is_index: whether it only labels the rows of a frame.
    """

    kind: ColumnType | None = None
    order: list[str] = field(default_factory=list)
    labels: dict[str, str] = field(default_factory=dict)
    missing: list[str] = field(default_factory=list)
    description: str | None = None
    is_index: bool = False

    def labelled(self, cells: Cells) -> Cells:
        """The cells with labels for their codes, but for the codes that mean missing."""
        labels = {code: label for code, label in self.labels.items() if code not in self.missing}
        return Cells.of(cells.as_text().replace(labels)) if labels else cells

    def added_to(self, format: ColumnFormat) -> ColumnFormat:
        """A copy of the format that also takes these missing codes for gaps."""
        words = [self.labels[code] for code in self.missing if code in self.labels]
        numbers = [number.value for code in self.missing if (number := parse_number(code, "."))]
        return format.model_copy(
            update={
                "missing_values": [*format.missing_values, *self.missing, *words],
                "sentinels": format.sentinels + numbers,
            }
        )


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
    declared: list[Declared] | None = None

    def declaration(self, index: int) -> Declared:
        return self.declared[index] if self.declared else Declared()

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

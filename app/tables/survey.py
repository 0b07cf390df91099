"""What most of a file's rows are like, against which titles, headers and totals stand out."""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from rigid_engine.encoding.cells.dates import parse_date, parse_time
from rigid_engine.encoding.cells.markers import is_usual_marker
from rigid_engine.encoding.cells.numbers import any_number, is_sign, parse_limit

JUDGED_COLUMNS = 200
_JUDGED_CELLS = 40
# A column's first cells may be a title, a name and a unit, whatever lies below them.
_HEADING_CELLS = 3

Row = Sequence[str]


@lru_cache(maxsize=4096)
def is_value(cell: str) -> bool:
    """Whether the text is a number, a date or a time. "70 kg" is; "2nd" and "inf" may be names."""
    if len(cell) > 100 or cell.isalpha():
        return False
    if number := any_number(cell):
        return is_sign(number.unit) or " " in cell
    return bool(parse_date(cell, True) or parse_date(cell, False) or parse_time(cell))


class Tally(NamedTuple):
    words: int
    values: int


class Survey:
    def __init__(self, rows: Sequence[Row]) -> None:
        """From rows that are not blank, with their cells trimmed."""
        self.width = Counter(map(len, reversed(rows))).most_common(1)[0][0]
        columns = [
            [row[index] for row in rows if index < len(row) and row[index]]
            for index in range(min(max(map(len, rows)), JUDGED_COLUMNS))
        ]
        self._used = [index for index, cells in enumerate(columns) if len(cells) > len(rows) / 5]
        self._valued = [index for index, cells in enumerate(columns) if _holds_values(cells)]
        self.has_values = bool(self._valued)

    def tally(self, row: Row) -> Tally:
        """What the row has in the columns of numbers or dates, where a word marks a heading."""
        return _tally([row[index] for index in self._valued if index < len(row)])

    def words(self, row: Row) -> list[tuple[int, str]]:
        """The words that `tally` counts, each after the index of its column."""
        cells = [(index, row[index]) for index in self._valued if index < len(row)]
        return [pair for pair in cells if _tally(pair[1:]).words]

    def fill(self, row: Row) -> float:
        """The share of the used columns that the row fills. A header may leave the first blank."""
        filled = [index < len(row) and bool(row[index]) for index in self._used]
        return (any(filled) + sum(filled[1:])) / max(len(filled), 1)


def _tally(cells: Row) -> Tally:
    # A limit such as "<0.5" may be a cell, or the name of a band.
    given = [cell for cell in cells if not (is_usual_marker(cell) or parse_limit(cell, "."))]
    n_values = sum(map(is_value, given))
    return Tally(len(given) - n_values, n_values)


def _holds_values(cells: Row) -> bool:
    words, values = _tally(cells[-_JUDGED_CELLS:])
    return values > 0 and words <= _HEADING_CELLS + values / 4

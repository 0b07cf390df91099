"""Reading a column that a model knows, from a file or a frame to predict for."""

from rigid_engine.encoding.cells.parsing import Cells, parse_cells
from rigid_engine.encoding.columns.guesses import (
    Column,
    Hints,
    guess_date_format,
    guess_decimal_mark,
)
from rigid_engine.encoding.schemas import ColumnFormat


def read_known(cells: Cells, trained: ColumnFormat, hints: Hints) -> Column:
    """The training format holds, unless these cells or the hints say otherwise."""
    column = Column(cells.text, trained.model_copy())
    if trained.type == "numeric":
        guess_decimal_mark(column, cells, hints, trained.decimal)
    elif trained.type == "datetime" and not trained.time_only:
        guess_date_format(column, cells, hints, trained.day_first)
        column.format.time_only = False
    column.values = parse_cells(cells, column.format)
    return column

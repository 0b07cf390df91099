"""The columns of a file to predict for: features by the model's formats, the rest as they are."""

from collections.abc import Iterator

import polars as pl

from app.tables.columns import ColumnOptions
from app.tables.grid import Declared, Grid, Order
from rigid_engine.encoding.cells.markers import Gaps
from rigid_engine.encoding.cells.numbers import guess_decimal
from rigid_engine.encoding.cells.parsing import Cells, convert
from rigid_engine.encoding.columns.guesses import Column, Hints, spread
from rigid_engine.encoding.columns.known import read_known
from rigid_engine.encoding.schemas import ColumnFormat
from rigid_engine.names import name_key

_COMMA_NUMBER = r"^\s*[-+]?([0-9]+|[0-9]{1,3}(\.[0-9]{3})+)(,[0-9]+)?([eE][-+]?[0-9]+)?\s*$"
_LARGEST_SHARE = 5  # 500%. A workbook's cells that pass this are no percent cells.


def known_columns(
    grid: Grid, order: Order, settings: ColumnOptions, hints: Hints
) -> Iterator[Column]:
    """The training formats hold, unless this file's own cells or the options say otherwise."""
    for index, (name, cells) in enumerate(zip(grid.names, grid.columns, strict=True)):
        declared, key = grid.declaration(index), name_key(name)
        trained = order.known.get(key)
        if trained is None:
            values = _other(grid, index, declared, hints)
            # A frame travels as Parquet, and its caller wants its other columns back untouched.
            is_frame = grid.reading.format == "parquet"
            if order.target and name_key(order.target.name) == key and not is_frame:
                values = _without_markers(values, order.target)
            yield Column(values, ColumnFormat(name=name, type="text"))
            continue
        decimal = hints.decimal or hints.likely_decimal or trained.decimal
        format = settings.with_markers(declared.added_to(trained), name, decimal)
        if "'" in name:  # It may be the apostrophe that we wrote before a formula.
            format.name = trained.name
        # A model that was trained on the bare codes knows no labels.
        if trained.type == "categorical" and (
            trained.labels or _knows_labels(order, key, declared)
        ):
            cells = declared.labelled(cells)
        column = read_known(cells, format, hints)
        if trained.unit == "%" and grid.reading.sheet is not None:
            _check_percent_scale(column, cells)
        yield column


def _knows_labels(order: Order, key: str, declared: Declared) -> bool:
    return any(order.is_level(key, label) for label in declared.labels.values())


def _other(grid: Grid, index: int, declared: Declared, hints: Hints) -> pl.Series:
    """A column that is no feature. Decimal commas become points, as in the rest of a result."""
    cells = grid.columns[index]
    if declared.kind == "categorical" and declared.labels:
        return declared.labelled(cells).as_text()
    if grid.originals:
        return grid.originals[index].head(grid.n_rows)
    text = cells.as_text()
    if not hints.is_european or hints.decimal == ".":
        return text
    sample = spread(text.drop_nulls())
    if (hints.decimal or guess_decimal(sample) or hints.likely_decimal) != ",":
        return text
    is_number = cells.text.cast(pl.String).str.contains(_COMMA_NUMBER).fill_null(False)
    if is_number.sum() <= text.count() / 2 or not text.str.contains(",", literal=True).any():
        return text
    pointed = text.str.replace_all(".", "", literal=True).str.replace(",", ".", literal=True)
    return pointed.zip_with(is_number, text)


def _without_markers(values: pl.Series, target: ColumnFormat) -> pl.Series:
    """The target as it is, but for what training was told means missing."""
    if not target.missing_values or not (values.dtype.is_numeric() or values.dtype == pl.String):
        return values
    cells, pointed = Cells.of(values), target.model_copy(update={"decimal": "."})
    numbers, _ = convert(cells, pointed.model_copy(update={"sentinels": [], "missing_values": []}))
    is_gap = convert(cells, pointed)[0].is_null() & numbers.is_not_null()
    if values.dtype == pl.String:
        gaps = Gaps(target)
        words = values.filter(numbers.is_null()).drop_nulls().unique()
        is_gap |= values.is_in([word for word in words if word in gaps]).fill_null(False)
    return values.set(is_gap, None)


def _check_percent_scale(column: Column, cells: Cells) -> None:
    """A sheet that shows 12% holds 0.12, while a model trained on the text expects 12."""
    if cells.numbers.count() and not (cells.numbers.cast(pl.Float64).abs() > _LARGEST_SHARE).any():
        column.note(
            "percent_scale",
            "was trained with 12% as 12, but a workbook's percent cell holds 0.12. If these are "
            "percent cells, the predictions are wrong: save the sheet as CSV.",
        )

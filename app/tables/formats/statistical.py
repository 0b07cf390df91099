"""The files of SPSS, Stata and SAS, with their value labels and declared missing codes."""

import io
import math
from typing import IO, Any

import polars as pl

from app.errors import InvalidInput
from app.tables.grid import Declared, Grid, Order, damaged
from app.tables.schemas import FileFormat, Reading
from rigid_engine.encoding.cells.numbers import parse_number
from rigid_engine.encoding.cells.parsing import Cells
from rigid_engine.encoding.frames.scalars import as_level
from rigid_engine.encoding.notices import Notice
from rigid_engine.names import listed, quoted, tidy

PACKAGES: dict[FileFormat, str] = {
    "sav": "an SPSS file",
    "dta": "a Stata file",
    "xpt": "a SAS transport file",
    "sas7bdat": "a SAS data set",
}
# A declared range, such as 97 to 99, gives a model each whole number in it, up to this many.
_MOST_CODES = 100


def read_statistical(file: IO[bytes], format: FileFormat, order: Order) -> Grid:
    data, encoding, notices = file.read(), order.options.encoding, []
    try:
        frame, about = _load(data, format, order, encoding)
    except InvalidInput as problem:
        if encoding or problem.code != "wrong_encoding":
            raise
        # Old files name no encoding, and most were written on Windows.
        frame, about = _load(data, format, order, encoding := "cp1252")
        message = "Its text is not UTF-8, and was read as cp1252. If that is wrong, set `encoding`."
        notices.append(Notice(code="guessed_encoding", message=message))
    originals = [series.alias("") for series in frame]
    columns = [Cells.of(series) for series in frame]
    grid = Grid(
        frame.columns,
        columns,
        Reading(format=format, encoding=encoding),
        notices,
        originals=originals,
    )
    grid.declared = [
        _declared(name, cells, about) for name, cells in zip(frame.columns, columns, strict=True)
    ]
    for name, declared in zip(frame.columns, grid.declared, strict=True):
        codes = [code for code in declared.labels if code not in declared.missing]
        if codes and declared.kind is None and not order.known:
            pairs = listed(f"{code} = {declared.labels[code]}" for code in codes)
            message = (
                f"Column {quoted(name)} was read as numbers, as only some have labels: {pairs}. If "
                "one of them means missing, add it to `missing_values`."
            )
            grid.notices.append(Notice(code="partly_labelled", message=message, columns=[name]))
    return grid


def _load(
    data: bytes, format: FileFormat, order: Order, encoding: str | None
) -> tuple[pl.DataFrame, Any]:
    import pyreadstat  # It is slow to import, and most files have no need of it.

    read = getattr(pyreadstat, f"read_{'xport' if format == 'xpt' else format}")
    limits = order.limits
    # SPSS's codes are kept, to be counted and remembered. The others' .a to .z are no numbers.
    options = {"output_format": "polars"} | ({"user_missing": True} if format == "sav" else {})
    try:
        _, about = read(io.BytesIO(data), metadataonly=True, encoding=encoding, **options)
        width = len(about.column_names)
        limits.enforce_shape(about.number_rows or 0, width)
        # Not every file says how long it is.
        most_rows = min(limits.max_rows, limits.max_cells // max(width, 1))
        frame, about = read(io.BytesIO(data), row_limit=most_rows + 1, encoding=encoding, **options)
    except UnicodeError:
        raise _wrong_encoding(encoding) from None
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
        if "encoding" in str(error) or "character set" in str(error):
            raise _wrong_encoding(encoding) from None
        raise damaged(PACKAGES[format], str(error).rstrip(".")[:200]) from None
    except (pl.exceptions.PolarsError, ValueError, OverflowError, TypeError):
        raise damaged(PACKAGES[format]) from None
    limits.enforce_shape(frame.height, width)
    return frame, about


def _wrong_encoding(encoding: str | None) -> InvalidInput:
    return InvalidInput(
        "wrong_encoding",
        f"The file's text is not valid {encoding or 'in the encoding that it declares'}. Set "
        "`encoding` to the one it was saved in.",
    )


def _declared(name: str, cells: Cells, about: Any) -> Declared:
    """What the file's dictionary says of one variable."""
    given = about.variable_value_labels.get(name, {})
    labels = {as_level(code): tidy(label) for code, label in given.items() if tidy(label)}
    if cells.numbers.count():  # Stata also labels .a to .z, which never reach us.
        codes = sorted((code for code in labels if parse_number(code, ".")), key=float)
        labels = {code: labels[code] for code in codes}
    missing = [
        code
        for span in about.missing_ranges.get(name, [])
        for code in _codes_in(span["lo"], span["hi"], cells)
    ]
    declared = Declared(labels=labels, missing=missing)
    declared.description = about.column_names_to_labels.get(name) or None
    if labels.keys() <= set(missing):
        return declared
    seen = cells.as_text().drop_nulls()
    seen = seen.filter(~seen.is_in([*missing, ""]))
    measure = about.variable_measure.get(name)
    share = seen.is_in(list(labels)).sum() / max(len(seen), 1)
    if share == 1 or cells.text.count() or (measure == "nominal" and share > 0.5):
        declared.kind = "categorical"
        # Stata declares no order. SPSS calls every number a scale until told otherwise.
        if measure == "ordinal":
            declared.order = [label for code, label in labels.items() if code not in missing]
    return declared


def _codes_in(low: Any, high: Any, cells: Cells) -> list[str]:
    if low == high:
        return [as_level(low)]
    if isinstance(low, str):
        return [low, high]
    seen = set(cells.numbers.filter(cells.numbers.is_between(low, high)))
    if high - low < _MOST_CODES:
        seen |= set(range(math.ceil(low), math.floor(high) + 1))
    return list(map(as_level, sorted(seen)))

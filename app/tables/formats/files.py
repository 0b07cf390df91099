"""Hand a file to the module for its format."""

import re
from pathlib import Path

from app.tables.formats.container import open_content, unsupported
from app.tables.formats.delimited import read_delimited
from app.tables.formats.parquet import read_parquet
from app.tables.formats.records import is_json, read_json
from app.tables.formats.statistical import PACKAGES, read_statistical
from app.tables.formats.text import Text, decode
from app.tables.grid import Grid, Order, damaged

_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|table)[\s>]", re.IGNORECASE)


def read_grid(path: Path, order: Order) -> Grid:
    with open_content(path, order.limits) as (file, format, compression):
        if format is None:
            grid = _read_text(decode(file, order.options.encoding, _known_words(order)), order)
        elif format in PACKAGES:
            grid = read_statistical(file, format, order)
        else:
            try:
                if format == "parquet":
                    grid = read_parquet(file, order)
                else:
                    from app.tables.formats.workbook import read_workbook  # Slow to load.

                    grid = read_workbook(file, format, order)
            except BaseException as error:
                # Each Rust extension has a panic class of its own, which is not an `Exception`.
                if type(error).__name__ == "PanicException":
                    raise damaged("Parquet" if format == "parquet" else "a workbook") from None
                raise
    grid.reading.compression = compression
    return grid


def _known_words(order: Order) -> set[str]:
    """A model's names and levels beyond ASCII, which show what code page a file is in."""
    words = order.known.keys() | {level for levels in order.levels.values() for level in levels}
    return {part for word in words if not word.isascii() for part in word.split()}


def _read_text(text: Text, order: Order) -> Grid:
    with text.open() as stream:
        start = stream.read(1024)
    if order.options.delimiter is None:
        if is_json(start):
            return read_json(text, order)
        if _MARKUP.match(start):
            raise unsupported("a web page or an XML document")
    return read_delimited(text, order)

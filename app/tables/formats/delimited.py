"""CSV, TSV and other delimited text."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice

import polars as pl

from app.tables.formats.aligned import with_tabs
from app.tables.formats.dialect import NO_DELIMITER, guess_delimiter
from app.tables.formats.splitting import Splitter, split_line
from app.tables.formats.text import Text
from app.tables.grid import Grid, Order
from app.tables.header import HEAD_ROWS, Heading, find_heading
from app.tables.schemas import WHITESPACE, Reading
from rigid_engine.encoding.cells.markers import USUAL
from rigid_engine.encoding.cells.numbers import guess_decimal
from rigid_engine.encoding.cells.parsing import EXACT_INTEGERS, Cells
from rigid_engine.encoding.notices import Notice
from rigid_engine.names import counted, name_key, quoted

_SNIFF_CHARS = 1 << 18
_SAMPLE_CELLS = 20_000
_SEP_LINE = re.compile(r'"?sep=([\t!#-/:-@\[-`{-~])"?[,;\t]*\n', re.IGNORECASE)
_SIGN = re.compile(r"[\t!#-/:-@\[-`{-~]")
_MARKERS = pl.Enum(sorted(USUAL | {""}))


def read_delimited(text: Text, order: Order) -> Grid:
    options = order.options
    with text.open() as stream:
        start = stream.read(_SNIFF_CHARS) + stream.readline(_SNIFF_CHARS)
    sep_line = _SEP_LINE.match(start)
    delimiter = options.delimiter or (sep_line[1] if sep_line else _guess(start, order))
    source = _Source(text, delimiter, bool(sep_line), order)
    if delimiter == WHITESPACE:
        with text.open() as stream:
            tabbed = with_tabs(stream, options.skip_rows, order.limits)
        source = _Source(Text(io.BytesIO(tabbed.encode()), "utf-8"), "\t", False, order)

    with source.split() as splitter:
        head = list(islice(iter(splitter.record, None), HEAD_ROWS + (options.skip_rows or 0)))
    heading = find_heading(head, order)
    sample = (cell for row in head[heading.start :] for cell in row)
    decimal = guess_decimal(islice(sample, _SAMPLE_CELLS))
    has_points = (options.decimal or decimal or ("," if delimiter == ";" else ".")) == "."
    plain = _maybe_plain(heading, order) if has_points else set()
    columns, splitter = _read_columns(source, heading, plain)

    reading = Reading(
        format="delimited",
        encoding=text.encoding,
        delimiter=None if delimiter == NO_DELIMITER else delimiter,
        header=heading.has_names,
        skip_rows=heading.skip_rows,
    )
    grid = Grid(heading.names, columns, reading, decimal=decimal, ragged=splitter.ragged)
    grid.notices = [*text.notices, *heading.notices, *_quote_notices(grid, splitter, delimiter)]
    return grid


def _guess(start: str, order: Order) -> str:
    if name_key(start.partition("\n")[0]) in order.known:
        return NO_DELIMITER
    head = start.split("\n", order.options.skip_rows or 0)[-1]
    guess = guess_delimiter(head)
    if len(order.known) < 2:
        return guess
    # Training may have been told a delimiter that no guess finds. The model's names reveal it.
    first = head.partition("\n")[0]
    signs = [guess, *sorted(set(_SIGN.findall(first)))]

    def n_names(sign: str) -> int:
        return order.n_known(first.split() if sign == WHITESPACE else split_line(first, sign))

    best = max(signs, key=n_names)
    return best if n_names(best) > 1 and not n_names(guess) else guess


@dataclass(frozen=True)
class _Source:
    text: Text
    delimiter: str
    has_sep_line: bool
    order: Order

    @contextmanager
    def split(self, skip: int = 0) -> Iterator[Splitter]:
        with self.text.open() as stream:
            splitter = Splitter(stream, self.delimiter, self.order.limits)
            for _ in range(skip + self.has_sep_line):
                splitter.record()
            splitter.stray_quote_lines.clear()
            yield splitter


def _maybe_plain(heading: Heading, order: Order) -> set[int]:
    """The columns whose text will not be needed if they hold only plain numbers."""
    if order.known or order.verbatim or order.options.keep_values or order.options.types:
        return set()
    return set(range(len(heading.names)))


def _read_columns(
    source: _Source, heading: Heading, plain: set[int]
) -> tuple[list[Cells], Splitter]:
    """Turn the `plain` columns to numbers block by block, in a third of the memory of their text.

    One that proves not to be plain is kept as text, which may take a second pass.
    """
    width = len(heading.names)
    parts: list[list[Cells]] = [[] for _ in range(width)]
    late: set[int] = set()
    with source.split(heading.start) as splitter:
        for block in splitter.blocks(width):
            numbers = _plain_numbers(block, plain)
            for index, text in enumerate(block.iter_columns()):
                if index in plain and index not in numbers:
                    plain.remove(index)
                    if parts[index]:
                        late.add(index)
                if index not in late:
                    parts[index].append(numbers[index] if index in plain else Cells.of(text))
    if late:
        for index in late:
            parts[index].clear()
        with source.split(heading.start) as again:
            for block in again.blocks(width):
                for index in late:
                    parts[index].append(Cells.of(block.to_series(index)))
    return [_joined(parts.pop(0)) for _ in range(width)], splitter


def _plain_numbers(block: pl.DataFrame, candidates: set[int]) -> dict[int, Cells]:
    """Those candidates that hold only numbers and usual markers, which no guess could change."""
    if not candidates:
        return {}
    indices = sorted(candidates)
    texts = block.select(pl.nth(indices))
    cast = texts.cast(pl.Float64, strict=False).fill_nan(None).rechunk()
    # Leading zeros, or more digits than a float holds, may make them codes.
    sizes = abs(cast.to_numpy())
    has_zero = texts.select(pl.all().str.starts_with("0").fill_null(False)).to_numpy()
    may_be_codes = ((sizes >= EXACT_INTEGERS) | (has_zero & (sizes >= 1))).any(axis=0)
    blank = pl.Series(dtype=pl.Null).clear(block.height)
    plain = {}
    for index, text, numbers, is_doubtful in zip(indices, texts, cast, may_be_codes, strict=True):
        n_unread = numbers.null_count() - text.null_count()
        markers = text.cast(_MARKERS, strict=False).alias("") if n_unread else blank
        if not is_doubtful and markers.count() == n_unread:
            plain[index] = Cells(markers, numbers.alias(""))
    return plain


def _joined(parts: list[Cells]) -> Cells:
    if not parts:
        return Cells.of(pl.Series(dtype=pl.String))
    dtype = next((part.text.dtype for part in parts if part.text.dtype != pl.Null), pl.Null)
    return Cells(
        pl.concat([part.text.cast(dtype) for part in parts]),
        pl.concat([part.numbers for part in parts]),
    )


def _quote_notices(grid: Grid, splitter: Splitter, delimiter: str) -> Iterator[Notice]:
    if lines := splitter.stray_quote_lines:
        yield Notice(
            code="stray_quotes",
            message=f"Quotes do not pair up on {counted(len(lines), 'line')}, first on line "
            f"{lines[0]}. Each was read as one row. Write a quote within a cell twice.",
        )
    # Two stray quotes that pair up make one cell of all the rows between them.
    n_delimiters = len(grid.columns) - 1
    for cells in grid.columns if n_delimiters > 1 else []:
        if cells.text.dtype == pl.String:
            broken = cells.text.filter(cells.text.str.contains("\n", literal=True))
            n_inside = broken.str.count_matches(delimiter, literal=True)
            rows = broken.filter(n_inside == n_delimiters * broken.str.count_matches("\n"))
            if len(rows):
                yield Notice(
                    code="stray_quotes",
                    message=f"The quoted cell {quoted(rows[0])} spans lines that look like rows. "
                    "If they are, remove the quote that opens it.",
                )

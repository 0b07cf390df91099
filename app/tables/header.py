"""Where a table starts: its title rows, its header and the row of units below it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from app.tables.grid import Order, empty
from app.tables.survey import JUDGED_COLUMNS, Row, Survey, is_value
from rigid_engine.encoding.cells.markers import Gaps
from rigid_engine.encoding.cells.parsing import was_unreadable
from rigid_engine.encoding.notices import Notice
from rigid_engine.names import counted, listed, name_key, quoted, tidy

HEAD_ROWS = 200
_MOST_NOTES = 30
_MOST_SUBHEADINGS = 2
_UNNAMED = re.compile(r"column_[0-9]+")


@dataclass
class Heading:
    names: list[str]  # One for every column, blank where the file gives none.
    has_names: bool
    skip_rows: int
    start: int  # The first row of data.
    notices: list[Notice] = field(default_factory=list)


def find_heading(head: Sequence[Row], order: Order) -> Heading:
    """Judge from a file's first rows, each a list of cells."""
    options = order.options
    order.limits.enforce("max_columns", max(map(len, head), default=0))
    rows = [[cell.replace("\0", "").strip() for cell in row] for row in head]
    filled = [index for index in range(options.skip_rows or 0, len(rows)) if any(rows[index])]
    if not filled:
        raise empty()
    survey = Survey([rows[index] for index in filled])
    is_guessed = options.skip_rows is None
    top = _find_top(rows, filled, survey, order) if is_guessed else filled[0]

    notices: list[Notice] = []
    has_names = options.header
    if has_names is None:
        below = [rows[index] for index in filled if index > top]
        has_names, is_sure = _holds_names(rows[top], below, survey, order)
        if not is_sure:
            notices.append(_header_notice(rows[top], has_names))
    start = top + has_names
    if has_names and is_guessed:
        # Rows of group names or of units lie next to the names, which are the most varied.
        last = min(len(rows) - 1, start + _MOST_SUBHEADINGS)
        while start < last and _is_subheading(rows[start], survey, order):
            if _is_record(rows[start], rows[top], survey, order):
                break
            start += 1
        top = max(range(top, start), key=lambda index: _variety(rows[index], order))

    skipped = [" ".join(rows[index]) for index in filled if index < start and index != top]
    if skipped:
        message = (
            f"Left out {counted(len(skipped), 'row')} of titles or units: {listed(skipped, 3)}. "
            "If that is wrong, set `skip_rows` to the number of rows above the table."
        )
        notices.append(Notice(code="skipped_rows", message=message))
    if has_names:
        names = list(map(tidy, rows[top]))
        if _has_row_names(names, [rows[index] for index in filled if index >= start]):
            names.insert(0, "")
            message = (
                "The header is one field short of the rows, so the first column was read as row "
                "names, as R writes them. If it is not, add the missing name to the header."
            )
            notices.append(Notice(code="row_names", message=message))
    else:
        names = [""] * max(survey.width, len(rows[top]))
    return Heading(names, has_names, top, start, notices)


def _find_top(rows: Sequence[Row], filled: list[int], survey: Survey, order: Order) -> int:
    """The first row of the table, below any titles, comments and notes."""
    if order.known:
        best = max(filled[:_MOST_NOTES], key=lambda index: _variety(rows[index], order)[0])
        if _variety(rows[best], order)[0]:
            return best
    top = next((index for index in filled if not _is_note(rows, index, survey)), filled[0])
    if survey.has_values and not survey.tally(rows[top]).words:
        # That is data, so what passed for notes may be sparse rows or a sparse header.
        while top > 0 and _may_be_in_table(rows[top - 1], survey):
            top -= 1
    return top


def _is_note(rows: Sequence[Row], index: int, survey: Survey) -> bool:
    row = rows[index]
    if row[0].startswith("#"):
        header_follows = any(_is_header(other, survey) for other in rows[index + 1 :][:1])
        if header_follows or len(row) != survey.width:
            return True
    if survey.fill(row) <= 0.5:
        return True
    # In a narrow table, "Exported,2024-01-31" fills a row. It is a note if a header follows.
    for before, later in pairwise(rows[index : index + _MOST_NOTES]):
        if any(before) and (_n_filled(before) > 2 or is_value(before[0])):
            break
        if _is_header(later, survey) and (not any(before) or _n_filled(later) > 2):
            return True
    return False


def _is_header(row: Row, survey: Survey) -> bool:
    words, values = survey.tally(row)
    return words > 0 and not values and survey.fill(row) == 1


def _may_be_in_table(row: Row, survey: Survey) -> bool:
    if not any(row) or row[0].startswith("#"):
        return False
    words, values = survey.tally(row)
    is_data = not words and (len(row) == survey.width or _n_filled(row) == values > 1)
    is_data = is_data and (values > 0 or any(row[1:]))
    return is_data or (_n_filled(row) > 1 and words > 0 and not values)


def _is_subheading(row: Row, survey: Survey, order: Order) -> bool:
    words, values = survey.tally(row)
    if values or not words:
        return False
    is_bracketed = all(cell[0] in "([-" for cell in row if cell)
    # A lone word is a unit, or else a bad cell in an empty row, which a prediction must report.
    is_lone = not order.known and sum(len(cell) > 1 for cell in row) <= 1
    are_signs = all(len(cell) <= 1 and not cell.isalnum() for cell in row)
    return words > 1 or is_bracketed or is_lone or are_signs


def _is_record(row: Row, names: Row, survey: Survey, order: Order) -> bool:
    """Whether a row that has words in place of numbers is data all the same, and not units."""
    if order.n_known(row):
        return False
    keys = [name_key(name) for name in names]
    if any(order.is_level(key, cell) for key, cell in zip(keys, row, strict=False)):
        return True
    markers = {
        name_key(marker)
        for entry in order.options.missing_values
        for marker in (entry, *entry.rpartition(":")[2].split(","))
    }

    def is_gap(index: int, word: str) -> bool:
        trained = order.known.get(keys[index]) if index < len(keys) else None
        if trained and (word in Gaps(trained) or was_unreadable(word, trained)):
            return True
        return name_key(word) in markers

    return all(is_gap(index, word) for index, word in survey.words(row))


def _holds_names(row: Row, below: Sequence[Row], survey: Survey, order: Order) -> tuple[bool, bool]:
    """Whether the row is a header, and whether that is beyond doubt."""
    words, values = survey.tally(row)
    if order.n_known(row):
        return True, True
    if order.known and all(map(_UNNAMED.fullmatch, order.known)) and words <= values:
        return False, True  # As in training.
    if words > values:
        return True, True
    cells = [(index, cell) for index, cell in enumerate(row[:JUDGED_COLUMNS]) if cell]
    n_recurring = sum(any(cell in other[i : i + 1] for other in below) for i, cell in cells)
    if not survey.has_values:
        has_names = n_recurring <= len(cells) / 2
        return has_names, has_names
    if _is_series(row) and not any(map(_is_series, below)):
        return True, False
    all_are_new = not n_recurring and len({cell for _, cell in cells}) == len(cells)
    return all_are_new and (words > 0 or not values), False


def _header_notice(row: Row, has_names: bool) -> Notice:
    start = f"The first row, {quoted(', '.join(row[:20]))}, was read as"
    if has_names:
        message = f"{start} the columns' names. If it is data, set `header=false`."
        return Notice(code="guessed_header", message=message)
    message = (
        f"{start} data, and the columns named column_1, column_2 and so on. "
        "If it holds their names, set `header=true`."
    )
    return Notice(code="no_header", message=message)


def _is_series(row: Row) -> bool:
    """Whether its numbers step evenly, as years, wavelengths and pandas' 0, 1, 2 do."""
    numbers = [int(cell) for cell in row if cell.isdecimal() and len(cell) < 10]
    steps = {after - before for before, after in pairwise(numbers)}
    if len(steps) != 1 or min(steps) <= 0 or len(numbers) < sum(map(is_value, row)):
        return False
    if steps == {1} and 1900 <= numbers[0] <= 2100:
        return True
    return len(numbers) >= (3 if numbers[:2] == [0, 1] else 5)


def _has_row_names(names: Row, body: list[Row]) -> bool:
    """R writes no field above its row names, so its header is one short of every row."""
    if not all(len(row) == len(names) + 1 for row in body) or not any(row[-1] for row in body):
        return False
    return len({row[0] for row in body} - {""}) == len(body)


def _variety(row: Row, order: Order) -> tuple[int, int]:
    """How many of a model's names the row has, and how many different cells."""
    keys = {name_key(cell) for cell in row if cell}
    return len(keys & order.known.keys()), len(keys)


def _n_filled(row: Row) -> int:
    return sum(map(bool, row))

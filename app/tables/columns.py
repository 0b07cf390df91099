"""Column names, and the options that refer to columns by name."""

import math
from collections.abc import Iterator, Sequence

from app.errors import InvalidInput
from app.tables.schemas import ReadOptions
from rigid_engine.encoding.cells.markers import is_usual_marker
from rigid_engine.encoding.cells.numbers import any_number, parse_number
from rigid_engine.encoding.notices import Notice
from rigid_engine.encoding.schemas import ColumnFormat, DecimalMark
from rigid_engine.names import closest, listed, name_key, quoted, tidy

_LONGEST_NAME = 500


def unique_names(given: Sequence[str], has_header: bool) -> tuple[list[str], list[Notice]]:
    """Name each blank `column_N`, by its position, and add `_2`, `_3` and so on to repeats."""
    tidied = [tidy(name)[:_LONGEST_NAME] for name in given]
    reserved = set(map(name_key, tidied))
    taken: set[str] = set()
    names = []
    for position, name in enumerate(tidied, 1):
        stem = unique = name or f"column_{position}"
        copy = 1
        while name_key(unique) in taken or (unique != name and name_key(unique) in reserved):
            copy += 1
            unique = f"{stem}_{copy}"
        taken.add(name_key(unique))
        names.append(unique)
    renamed = [new for new, old in zip(names, tidied, strict=True) if new != old]
    if not renamed or not has_header:
        return names, []
    message = f"Columns with blank or repeated names were named {listed(renamed)}."
    return names, [Notice(code="renamed_columns", message=message, columns=renamed)]


class ColumnOptions:
    """`missing_values`, `keep_values` and `types`, sorted out by column."""

    def __init__(self, options: ReadOptions, names: Sequence[str]) -> None:
        self._names = {name_key(name): name for name in names}
        self._missing = list(self._markers("missing_values", options.missing_values))
        self._kept = list(self._markers("keep_values", options.keep_values))
        self.types: dict[str, str] = {}
        for entry in options.types:
            column, _, kind = entry.rpartition(":")
            if name_key(column) not in self._names:
                raise self._unknown("types", column)
            self.types[self._names[name_key(column)]] = kind

    def with_markers(self, format: ColumnFormat, name: str, decimal: DecimalMark) -> ColumnFormat:
        """A copy of the format for the named column, with the markers that the options add."""
        missing = [value for column, value in self._missing if column in (None, name)]
        kept = [value for column, value in self._kept if column in (None, name)]
        numbers = [parse_number(text, decimal) or any_number(text) for text in missing]
        sentinels = [number.value for number in numbers if number and math.isfinite(number.value)]
        return format.model_copy(
            update={
                "name": name,
                "missing_values": format.missing_values + missing,
                "keep_values": format.keep_values + kept,
                "sentinels": format.sentinels + sentinels,
            }
        )

    def _markers(self, option: str, entries: list[str]) -> Iterator[tuple[str | None, str]]:
        """Each marker, after its column or None for all."""
        for entry in entries:
            column, _, value = entry.rpartition(":")
            name = self._names.get(name_key(column))
            if name is None and not column.isdigit() and closest(column, self._names):
                raise self._unknown(option, column)
            for marker in _listed_markers(entry if name is None else value):
                yield name, marker

    def _unknown(self, option: str, column: str) -> InvalidInput:
        names = self._names.values()
        guess = closest(column, names)
        hint = f"Did you mean {quoted(guess)}?" if guess else f"It has {listed(names, 20)}."
        return InvalidInput(
            "unknown_column", f"`{option}` names {quoted(column)}, which the file lacks. {hint}"
        )


def _listed_markers(text: str) -> list[str]:
    """`-200,-999` and `unknown,n.d.` are lists; `-200,0` and `12,O` are not."""
    parts = text.split(",")
    if not any(map(any_number, parts)):
        return list(dict.fromkeys([text, *parts]))
    is_list = all(any_number(part) or is_usual_marker(part) for part in parts)
    return parts if is_list and not any_number(text) else [text]

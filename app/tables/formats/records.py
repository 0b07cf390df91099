"""JSON and JSON Lines."""

import json
import re
from collections.abc import Iterator
from typing import Any

from app.errors import InvalidInput
from app.tables.formats.objects import grid_of_columns, grid_of_rows
from app.tables.formats.text import Text
from app.tables.grid import Grid, Order, empty
from app.tables.limits import Limits
from app.tables.schemas import Reading
from rigid_engine.encoding.notices import Notice
from rigid_engine.names import listed, quoted

# Whole lines of comment, and the fence around JSON that was copied from a page.
_SPACE = re.compile(r"(?:\s+|^(?://|#|```).*)*+", re.MULTILINE)
_START = re.compile(_SPACE.pattern + r'(\{\s*["}]|\[\s*([\[{\]"]|-?[0-9.]+\s*,))', re.MULTILINE)
_SURROGATE = re.compile(r"\\u[dD][89a-fA-F]")


def is_json(start: str) -> bool:
    return _START.match(start) is not None


def read_json(text: Text, order: Order) -> Grid:
    with text.open() as stream:
        documents = list(_documents(stream.read(), order.limits))
    reading = Reading(format="json" if len(documents) == 1 else "jsonl", encoding=text.encoding)
    content: Any = documents[0] if len(documents) == 1 else documents
    notices = list(text.notices)
    if isinstance(content, dict):
        content = _unwrapped(content, order.limits, notices)
    if not content:
        raise empty()
    if all(isinstance(row, list) for row in content):
        grid = grid_of_rows(content, reading, order)
    else:
        columns = _columns(content, order.limits)
        grid = grid_of_columns([".".join(path) for path in columns], [*columns.values()], reading)
    grid.notices[:0] = notices
    return grid


def _documents(source: str, limits: Limits) -> Iterator[Any]:
    decoder = json.JSONDecoder()
    may_be_broken = _SURROGATE.search(source) is not None
    position = 0
    while (space := _SPACE.match(source, position)) and space.end() < len(source):
        try:
            document, position = decoder.raw_decode(source, space.end())
            if may_be_broken:  # Half a surrogate pair is JSON, but is not text.
                mended = json.dumps(document, ensure_ascii=False).encode(errors="replace")
                document = json.loads(mended)
        except RecursionError:
            limits.enforce("max_json_depth", limits.max_json_depth + 1)
        except json.JSONDecodeError as error:
            cause = error.msg.removesuffix(" at")
            raise _invalid(f"{cause} at line {error.lineno}, column {error.colno}") from None
        except ValueError:
            raise _invalid("a number has thousands of digits") from None
        limits.enforce("max_json_depth", _depth(document))
        yield document


def _depth(document: Any) -> int:
    depth, level = 0, [document]
    while level := [item for item in level if isinstance(item, dict | list)]:
        depth += 1
        level = [v for item in level for v in (item.values() if isinstance(item, dict) else item)]
    return depth


def _unwrapped(document: dict[str, Any], limits: Limits, notices: list[Notice]) -> list[Any]:
    """The rows within an object, in the layouts that pandas and web services write."""
    names, rows = document.get("columns"), document.get("data")
    if isinstance(names, list) and isinstance(rows, list):
        if not all(isinstance(row, list) and len(row) == len(names) for row in rows):
            raise _invalid("each row of `data` must have one value for each of `columns`")
        if len(set(map(str, names))) < len(names):
            return [names, *rows]
        return [dict(zip(map(str, names), row, strict=True)) for row in rows]

    values = list(document.values())
    tables = [key for key, value in document.items() if _holds_rows(value)]
    if len(tables) > 1:
        raise _invalid(f"it holds several tables, under {listed(tables)}")
    if tables:
        if len(document) > 1:
            message = f"The rows under {quoted(tables[0])} were read, and the other keys left out."
            notices.append(Notice(code="skipped_keys", message=message))
        return list(document[tables[0]])
    if values and all(isinstance(value, list) for value in values):
        if len(set(map(len, values))) > 1:
            raise _invalid("its columns differ in length")
        return [dict(zip(document, row, strict=True)) for row in zip(*values, strict=True)]
    if values and all(isinstance(value, dict) for value in values):
        labels = dict.fromkeys(label for value in values for label in value)
        if not all(label.isdigit() for label in labels):
            return values
        limits.enforce_shape(len(labels), len(document))
        return [{name: column.get(label) for name, column in document.items()} for label in labels]
    return [document]


def _holds_rows(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict | list)


def _columns(records: list[Any], limits: Limits) -> dict[tuple[str, ...], list[Any]]:
    columns: dict[tuple[str, ...], list[Any]] = {}
    parents: set[tuple[str, ...]] = set()

    def add(row: int, record: dict[str, Any], parent: tuple[str, ...]) -> None:
        for key, value in record.items():
            path = (*parent, key)
            if isinstance(value, dict):
                parents.add(path)
                add(row, value, path)
                continue
            if path not in columns:
                limits.enforce_shape(len(records), len(columns) + 1)
                columns[path] = [None] * len(records)
            columns[path][row] = value

    for row, record in enumerate(records):
        if not isinstance(record, dict):
            raise _invalid(f"record {row + 1} is not an object")
        add(row, record, ())
    # A null in place of a nested object is a gap in that object's columns, not one more column.
    return {
        path: values
        for path, values in columns.items()
        if path not in parents or any(value is not None for value in values)
    }


def _invalid(cause: str) -> InvalidInput:
    return InvalidInput(
        "invalid_json",
        f"The file is not a JSON table: {cause}. Send an array of objects, or one object a line.",
    )

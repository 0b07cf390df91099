"""What a request may cost, and how much of that each lane takes."""

from typing import Literal, NamedTuple

from app.errors import TooLarge
from app.http.json_text import Census
from app.models.serving import ServingModel
from app.settings import Settings
from app.tables.limits import Limits

# Within all three, a request holds the event loop for about a millisecond at most.
LIGHT_BYTES = 2**14
_LIGHT_ROWS = 8
_LIGHT_OPERATIONS = 10**7

# What a cell of a reply takes at the least, and what a row takes besides, in cells.
_CELL_BYTES = 8
_ROW_CELLS = 8
_EXPLAINED_ROW = 4  # what a row costs with its explanation, in rows without
_SHORTEST_MEMBER = len(b'"a":0,')
_OBJECTS_PER_INPUT, _OTHER_OBJECTS = 2, 16  # that are not rows, as in the Open Inference Protocol
_UNPACKING = 16  # how much a file may swell, and stay in its lane


class Tier(NamedTuple):
    """The most that a lane takes of a request's body, cells, arithmetic and reading."""

    lane: Literal["small", "medium"]
    body_bytes: int
    cells: int
    operations: float
    reading_seconds: int

    def most_rows(self, model: ServingModel) -> int:
        by_cells = self.cells // _cells_per_row(model)
        by_operations = int(self.operations // model.predictor.operations_per_row)
        return max(min(by_cells, by_operations), _LIGHT_ROWS * _EXPLAINED_ROW)

    def file_limits(self, model: ServingModel, limits: Limits) -> Limits:
        """A few kilobytes can unpack to millions of rows, so the reader must find that out."""
        ours = {
            "max_rows": self.most_rows(model),
            "max_cells": _UNPACKING * self.cells,
            "max_table_bytes": _UNPACKING * self.body_bytes,
            "max_reading_seconds": self.reading_seconds,
        }
        lower = {name: min(most, getattr(limits, name)) for name, most in ours.items()}
        return limits.only_limits().model_copy(update=lower)


# Some tens of milliseconds, in a thread of the API; and a second or two, in a helper process.
SMALL = Tier("small", body_bytes=2**18, cells=50_000, operations=5e9, reading_seconds=30)
MEDIUM = Tier("medium", body_bytes=2**22, cells=500_000, operations=1e11, reading_seconds=30)


class RowLimits(NamedTuple):
    """How many rows one reply in JSON may have.

    An empty row takes three bytes to send, but its answer has a value for every column.
    """

    rows: int
    explained_rows: int

    @classmethod
    def of(cls, model: ServingModel, settings: Settings) -> "RowLimits":
        rows = settings.max_json_bytes // (_CELL_BYTES * _cells_per_row(model))
        return cls(max(rows, 1), settings.max_explained_rows)

    def enforce(self, n_rows: int, explained: bool = False) -> None:
        if explained and self.explained_rows < min(n_rows, self.rows):
            raise TooLarge(
                "too_many_rows",
                f"One request explains up to {self.explained_rows:,} rows, not {n_rows:,}. Send "
                "fewer at a time, or raise RIGID_MAX_EXPLAINED_ROWS.",
            )
        if n_rows > self.rows:
            raise TooLarge(
                "too_many_rows",
                f"This model answers up to {self.rows:,} rows at a time in JSON. Send fewer, send "
                "them to /predict as a file, or raise RIGID_MAX_JSON_BYTES.",
            )


def enforce_unparsed(census: Census, model: ServingModel, settings: Settings) -> None:
    """Refuse a body that is past the limits already, going by its punctuation."""
    not_rows = _OBJECTS_PER_INPUT * settings.max_columns + _OTHER_OBJECTS
    RowLimits.of(model, settings).enforce(census.objects - not_rows)
    # Rows as objects have no more values than this within the limit on bytes; bare lists could.
    if census.weight > (most := settings.max_json_bytes // _SHORTEST_MEMBER):
        raise TooLarge(
            "body_too_large",
            f"The body has over {most:,} values. Send fewer, send them to /predict as a file, or "
            "raise RIGID_MAX_JSON_BYTES.",
        )


def is_light(model: ServingModel, n_rows: int, explained: bool) -> bool:
    """Whether the rows cost less to predict than to hand to a thread."""
    operations = n_rows * model.predictor.operations_per_row
    return n_rows <= _LIGHT_ROWS and operations <= _LIGHT_OPERATIONS and not explained


def fits(tier: Tier, model: ServingModel, n_rows: int, explained: bool) -> bool:
    return n_rows * (_EXPLAINED_ROW if explained else 1) <= tier.most_rows(model)


def _cells_per_row(model: ServingModel) -> int:
    return len(model.encoder.layout.terms) + _ROW_CELLS

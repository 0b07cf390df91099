"""A caller's Polars frame."""

import difflib
from collections.abc import Sequence
from typing import IO, Any

import polars as pl

from rigid_client._errors import InvalidInput
from rigid_client._frames.columns import (
    Columns,
    columns_of,
    draw_keys,
    draw_values,
    from_objects,
)
from rigid_client._values import Cell, infinite, plain_rows
from rigid_client.views.text import harmless, shortened

_TRUE = ["true", "yes", "y", "t", "1"]
_NAMED_COLUMNS = 3


class PolarsTable:
    """A caller's frame: what to send of it, and how to hand results back in its own kind."""

    def __init__(self, frame: Any) -> None:
        self.frame: Any = frame.collect() if isinstance(frame, pl.LazyFrame) else frame
        self.columns = self._read_columns()
        if not self.columns:
            raise InvalidInput("no_columns", "The frame has no columns.")

    @property
    def name(self) -> str:
        """What to call it in a list of datasets, since a frame has no name of its own."""
        names = [shortened(harmless(name)) for name in list(self.columns)[:_NAMED_COLUMNS]]
        others = len(self.columns) - len(names)
        return f"frame of {', '.join(names)}" + f" and {others:,} more" * bool(others)

    def positions(self, names: Sequence[str]) -> list[int]:
        """Where the columns that `keep` names are."""
        known = list(self.columns)
        for name in names:
            if name not in (*known, "*"):
                close = difflib.get_close_matches(name, known, n=1)
                hint = f" Did you mean {close[0]!r}?" if close else ""
                raise InvalidInput("unknown_column", f"The frame has no column {name!r}.{hint}")
        return [j for j, name in enumerate(known) if name in names or "*" in names]

    def write(self, file: IO[bytes], pad: bool) -> None:
        """The service takes no table without rows, so `pad` gives such a table a blank one."""
        frame = pl.DataFrame(self.columns)
        if pad and frame.is_empty():
            frame = frame.clear(1)
        frame.write_parquet(file, compression="lz4")
        file.seek(0)

    def refuse_infinities(self) -> None:
        """The reader would take them for gaps, as it does a spreadsheet's `#DIV/0!`."""
        for name, column in self.columns.items():
            if column.dtype.is_float() and len(rows := column.is_infinite().arg_true()):
                raise infinite(rows[0] + 1, name, column[rows[0]])

    def read_reply(self, file: IO[bytes]) -> Columns:
        file.seek(0)
        return columns_of(pl.read_parquet(file).head(len(self.frame)))

    def rows(self, without: Sequence[str]) -> list[dict[str, Cell]]:
        kept = {k: v for k, v in self.columns.items() if " ".join(k.split()) not in without}
        return plain_rows(pl.DataFrame(kept).iter_rows(named=True))

    def beside(self, columns: Columns, kept: Sequence[int]) -> Any:
        """A frame of the caller's columns at the positions `kept`, and then of new ones."""
        own = [self.frame.to_series(j) for j in self._apart_from(columns, kept)]
        return pl.DataFrame({column.name: column.alias("") for column in own} | columns)

    def stacked(self, draws: Sequence[Columns]) -> Any:
        """One completed copy after another, each led by its number and those of its rows."""
        return pl.concat(
            [
                pl.DataFrame(draw_keys(draw) | columns_of(self.completed(draw_values(draw))))
                for draw in draws
            ],
            how="vertical_relaxed",
        )

    def completed(self, filled: Columns) -> Any:
        """The caller's frame with the service's values, in its own types where they fit."""
        return pl.DataFrame(self.columns | self._changes(filled))

    def _apart_from(self, new: Columns, kept: Sequence[int]) -> list[int]:
        names = list(self.columns)
        if clash := [names[j] for j in kept if names[j] in new]:
            raise InvalidInput(
                "duplicate_column",
                f"The result has its own {clash[0]!r}. Rename yours.",
            )
        return list(kept)

    def _read_columns(self) -> Columns:
        return {
            name: from_objects(column) if column.dtype == pl.Object else column
            for name, column in columns_of(self.frame).items()
        }

    def _changes(self, filled: Columns) -> Columns:
        """The columns that differ from those sent, and then the features that were absent."""
        # The service tidies names and drops a column with neither name nor value: go by position.
        sent = [(k, v) for k, v in self.columns.items() if k.strip() or v.count()]
        changes = {}
        for (name, before), after in zip(sent, filled.values(), strict=False):
            restored = self._restored(before, after)
            if not restored.equals(before, check_dtypes=True):
                changes[name] = restored
        return changes | dict(list(filled.items())[len(sent) :])

    @staticmethod
    def _restored(sent: pl.Series, filled: pl.Series) -> pl.Series:
        if sent.dtype in (filled.dtype, pl.String, pl.Null):
            return filled
        if filled.dtype.is_temporal() and not sent.dtype.is_temporal():
            return filled  # A column with nothing in it is often a float column.
        if isinstance(sent.dtype, pl.Datetime) and sent.dtype.time_zone:
            filled = filled.dt.replace_time_zone("UTC").dt.convert_time_zone(sent.dtype.time_zone)
        if sent.dtype == pl.Duration and filled.dtype.is_float():
            filled = (filled * 1e6).round().cast(pl.Int64).cast(pl.Duration("us"))
        if sent.dtype == pl.Boolean and filled.dtype == pl.String:
            return filled.str.to_lowercase().is_in(_TRUE).zip_with(filled.is_not_null(), sent)
        if filled.dtype.is_float() and sent.dtype not in (pl.Float32, pl.Duration):
            # Whole numbers stay whole only where nothing had to be filled in.
            return sent if sent.cast(pl.Float64, strict=False).equals(filled) else filled
        try:
            return filled.cast(sent.dtype)
        except pl.exceptions.PolarsError:
            return filled

"""Predicting and completing a table, block by block, so that memory does not grow with its rows."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from app.predictions.core import Scorer, unfilled_notice
from rigid_engine.encoding.cells.parsing import BadCell
from rigid_engine.encoding.encoder import Encoded, Encoder, Unseen, count_rows
from rigid_engine.encoding.matching import Names
from rigid_engine.encoding.notices import Notice
from rigid_engine.names import listed
from rigid_engine.predictor import Prediction, Predictor

PREDICTION_COLUMNS = ("prediction", "prediction_lower", "prediction_upper", "prediction_outlying")


@dataclass(frozen=True)
class Block:
    """A run of a table's rows, and what the model says of them."""

    start: int
    frame: pl.DataFrame
    encoded: Encoded
    prediction: Prediction


class TableScorer:
    """One pass over one table. Its warnings are complete once the blocks have all been taken.

    Args:
        keep: the features to carry into the predictions, by name, or `*` for all.
        unseen: whether a level that training did not see is a gap, or an error.
        first_row: how many rows precede this table, where it is a part of a larger one.
    """

    def __init__(
        self,
        encoder: Encoder,
        predictor: Predictor,
        table: pl.LazyFrame,
        level: float | None = None,
        progress: Callable[[float], None] | None = None,
        *,
        keep: Sequence[str] = (),
        unseen: Unseen = "gap",
        first_row: int = 0,
    ) -> None:
        self._encoder, self._table, self._progress = encoder, table, progress
        self._unseen, self._first_row = unseen, first_row
        self._scorer = Scorer(encoder, predictor, level, first_row=first_row)
        self._header = table.collect_schema().names()
        self._match = encoder.match(self._header)
        self._carried = sorted({*self._match.others, *kept_positions(self._header, keep)})
        self._warnings = list(self._match.warnings)

    def warnings(self) -> list[Notice]:
        return self._warnings + self._scorer.warnings()

    def blocks(self) -> Iterator[Block]:
        n_rows = count_rows(self._table)
        for span, frame in self._encoder.blocks(self._table):
            try:
                encoded = self._encoder.encode_frame(frame, self._match)
                if self._unseen == "error":
                    self._encoder.refuse_unseen(encoded)
                prediction = self._scorer.score(encoded)
            except BadCell as bad:
                row = self._first_row + span.start + bad.row
                raise BadCell(row, bad.column, bad.value, bad.reason) from None
            yield Block(span.start, frame, encoded, prediction)
            if self._progress:
                self._progress(span.stop / n_rows if n_rows else 1.0)

    def predictions(self) -> Iterator[pl.DataFrame]:
        """The columns that are kept or are no features, and then `PREDICTION_COLUMNS`."""
        others = self._carried
        names = self._make_way([self._header[position] for position in others])
        for block in self.blocks():
            found = block.prediction
            no_ends = pl.repeat(None, block.frame.height, dtype=pl.Float64, eager=True)
            columns = [
                *map(block.frame.to_series, others),
                pl.Series(found.value),
                no_ends if found.lower is None else pl.Series(found.lower),
                no_ends if found.upper is None else pl.Series(found.upper),
                pl.Series(found.outlying),
            ]
            yield _frame(columns, [*names, *PREDICTION_COLUMNS])

    def completions(self, limits: Mapping[int, pl.Series] | None = None) -> Iterator[pl.DataFrame]:
        """The table with its gaps filled, and then the features that it lacked altogether.

        `limits` are those of the reader's `Table`.
        """
        encoder = self._encoder
        unfilled: dict[str, None] = {}
        for block in self.blocks():
            own = {
                j: texts.slice(block.start, block.frame.height)
                for j, texts in (limits or {}).items()
            }
            completed = encoder.complete(block.frame, self._match, block.prediction.filled, own)
            for name, values in zip(encoder.features, completed.values(), strict=True):
                if values.has_nulls():
                    unfilled[name] = None
            yield pl.DataFrame(block.frame.to_dict() | completed)
        if unfilled:
            self._warnings.append(unfilled_notice(list(unfilled)))

    def _make_way(self, names: list[str]) -> list[str]:
        """Rename the columns whose names the predictions need, as when a result is sent again."""
        clashes = [name for name in names if name in PREDICTION_COLUMNS]
        for clash in clashes:
            renamed = f"input_{clash}"
            while renamed in names:
                renamed = f"input_{renamed}"
            names[names.index(clash)] = renamed
        if clashes:
            message = f"To make way for the new predictions, input_ now precedes {listed(clashes)}."
            self._warnings.append(Notice(code="columns_renamed", message=message, columns=clashes))
        return names


def kept_positions(header: Sequence[str], keep: Sequence[str]) -> list[int]:
    """Where the columns that `keep` names lie. Refuses a name that the table lacks."""
    if "*" in keep:
        return list(range(len(header)))
    names = Names(header)
    return [names.require(name, "`keep` column") for name in keep]


def _frame(columns: Sequence[pl.Series], names: Sequence[str]) -> pl.DataFrame:
    return pl.DataFrame(dict(zip(names, columns, strict=True)))

"""A file in and a file out. These need no service: an export's encoder and predictor will do."""

from collections.abc import Callable, Sequence
from pathlib import Path

from app.predictions.frames import TableScorer
from app.predictions.schemas import DEFAULT_LEVEL, OutputFormat
from app.predictions.writing import write_blocks
from app.tables.limits import Limits
from app.tables.reader import Table, parse_table, read_table
from app.tables.schemas import ReadOptions
from rigid_engine.encoding.encoder import Encoder, Unseen
from rigid_engine.encoding.notices import Notice
from rigid_engine.predictor import Predictor
from rigid_engine.severity import ranked


def read_rows(
    encoder: Encoder,
    source: Path,
    options: ReadOptions | None = None,
    limits: Limits | None = None,
    *,
    isolated: bool = True,
) -> Table:
    """Read the features as they were read in training, and every other column as it stands.

    Only a process that may itself be stalled or killed should turn `isolated` off.
    """
    return (read_table if isolated else parse_table)(
        source,
        options or ReadOptions(),
        limits or Limits(),
        known=[column.format for column in encoder.columns],
        levels={column.name: column.levels + column.pooled for column in encoder.layout.columns},
        target=encoder.target_feature.format,
    )


def predict_file(
    encoder: Encoder,
    predictor: Predictor,
    table: Table,
    destination: Path,
    *,
    output: OutputFormat = "csv",
    level: float | None = DEFAULT_LEVEL,
    keep: Sequence[str] = (),
    unseen: Unseen = "gap",
    progress: Callable[[float], None] | None = None,
) -> list[Notice]:
    """Write a prediction for each row of what `read_rows` gave, beside the row's ids."""
    scorer = TableScorer(
        encoder, predictor, table.frame.lazy(), level, progress, keep=keep, unseen=unseen
    )
    write_blocks(scorer.predictions(), destination, output)
    return ranked(table.warnings + scorer.warnings())


def impute_file(
    encoder: Encoder,
    predictor: Predictor,
    table: Table,
    destination: Path,
    *,
    output: OutputFormat = "csv",
    unseen: Unseen = "gap",
    progress: Callable[[float], None] | None = None,
) -> list[Notice]:
    """Write what `read_rows` gave, with its gaps filled."""
    scorer = TableScorer(encoder, predictor, table.frame.lazy(), progress=progress, unseen=unseen)
    write_blocks(scorer.completions(table.limits), destination, output)
    return ranked(table.warnings + scorer.warnings())

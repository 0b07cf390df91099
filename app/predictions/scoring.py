"""Scoring a stored dataset, as a background job does."""

from collections.abc import Callable
from pathlib import Path

import polars as pl

from app.errors.notices import Notice
from app.models.serving import ServingModel
from app.predictions.frames import TableScorer
from app.predictions.schemas import OutputFormat
from app.predictions.writing import write_blocks
from app.tables.cells import EXACT_INTEGERS


def score_parquet(
    model: ServingModel,
    source: Path,
    destination: Path,
    *,
    output: OutputFormat,
    level: float | None,
    progress: Callable[[float], None],
) -> list[Notice]:
    """Write a prediction for each row of `source`, in memory that does not grow with the rows."""
    table = pl.scan_parquet(source, glob=False)
    others = model.encoder.match(table.collect_schema().names()).others
    table = _with_whole_numbers(table, others)
    scorer = TableScorer(model.encoder, model.predictor, table, level, progress)
    write_blocks(scorer.predictions(), destination, output)
    return scorer.warnings()


def _with_whole_numbers(table: pl.LazyFrame, positions: list[int]) -> pl.LazyFrame:
    """A dataset keeps all numbers as floats, but the id 7 should not come back as 7.0."""
    dtypes = table.collect_schema().dtypes()
    floats = [j for j in positions if dtypes[j] == pl.Float64]
    if not floats:
        return table
    checks = table.select(
        ((pl.nth(j) % 1 == 0) & (pl.nth(j).abs() <= EXACT_INTEGERS)).all() for j in floats
    )
    whole = checks.collect(engine="streaming").row(0)
    return table.with_columns(
        pl.nth(j).cast(pl.Int64) for j, is_whole in zip(floats, whole, strict=True) if is_whole
    )

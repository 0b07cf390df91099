"""Predicting a stored table, or one part of it, in memory that does not grow with its rows."""

from collections.abc import Callable, Collection
from pathlib import Path

import polars as pl

from app.jobs.schemas import ScoreRequest
from app.models.serving import ServingModel
from app.predictions.frames import TableScorer, kept_positions
from app.predictions.writing import write_blocks
from rigid_engine.encoding.cells.parsing import EXACT_INTEGERS
from rigid_engine.encoding.encoder import Encoder
from rigid_engine.encoding.notices import Notice


def score_dataset(
    model: ServingModel,
    table: pl.LazyFrame,
    destination: Path,
    request: ScoreRequest,
    progress: Callable[[float], None],
) -> list[Notice]:
    """Write a prediction for each row of `table`."""
    whole = whole_columns(table, model.encoder, request)
    scorer = scorer_of(model, table, request, whole, progress=progress)
    write_blocks(scorer.predictions(), destination, request.output)
    return scorer.warnings()


def whole_columns(table: pl.LazyFrame, encoder: Encoder, request: ScoreRequest) -> set[int]:
    """Of the columns that the result carries, those whose numbers are all whole.

    A dataset keeps all numbers as floats, but the id 7 should not come back as 7.0.
    """
    schema = table.collect_schema()
    names, dtypes = schema.names(), schema.dtypes()
    carried = {*encoder.match(names).others, *kept_positions(names, request.keep)}
    floats = [j for j in carried if dtypes[j] == pl.Float64]
    if not floats:
        return set()
    checks = table.select(
        ((pl.nth(j) % 1 == 0) & (pl.nth(j).abs() <= EXACT_INTEGERS)).all() for j in floats
    )
    answers = checks.collect(engine="streaming").row(0)
    return {j for j, is_whole in zip(floats, answers, strict=True) if is_whole}


def scorer_of(
    model: ServingModel,
    table: pl.LazyFrame,
    request: ScoreRequest,
    whole: Collection[int],
    *,
    first_row: int = 0,
    progress: Callable[[float], None] | None = None,
) -> TableScorer:
    return TableScorer(
        model.encoder,
        model.predictor,
        table.with_columns(pl.nth(j).cast(pl.Int64) for j in whole),
        request.level,
        progress,
        keep=request.keep,
        unseen=request.unseen,
        first_row=first_row,
    )

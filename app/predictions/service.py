"""What a loaded model does for JSON rows and for a stored dataset. None of it asks the database."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import polars as pl

from app.models.serving import ServingModel
from app.predictions.core import Scorer, interval_ends, unfilled_notice
from app.predictions.frames import TableScorer
from app.predictions.schemas import (
    ImputeRequest,
    ImputeResponse,
    Measurement,
    OutputFormat,
    PredictRequest,
    PredictResponse,
    Row,
    RowExplanation,
)
from app.predictions.writing import write_blocks
from rigid_engine.encoding.cells.parsing import EXACT_INTEGERS
from rigid_engine.encoding.encoder import Encoder
from rigid_engine.encoding.notices import Notice
from rigid_engine.prediction.explanation import Explanation


def predict_rows(model: ServingModel, request: PredictRequest) -> PredictResponse:
    return PredictResponse.model_validate(predict_as_data(model, request))


def predict_as_data(model: ServingModel, request: PredictRequest) -> dict[str, Any]:
    """A `PredictResponse` as plain data, since building its objects costs more than predicting."""
    encoder = model.encoder
    scorer = Scorer(encoder, model.predictor, request.level)
    encoded = encoder.encode_rows(request.rows)
    found = scorer.score(encoded, request.explain)

    lower, upper = interval_ends(found)
    outlying, filled = found.outlying.tolist(), encoder.collapse(found.filled)
    names, columns, empty = encoder.features, encoder.columns, encoder.empty
    predictions = []
    for i, value in enumerate(found.value.tolist()):
        given, codes = encoded.codes[i].tolist(), filled[i].tolist()
        gaps = [j for j, code in enumerate(given) if code != code and j not in empty]
        why = found.explanation and _explain(encoder, found.explanation, i, gaps, codes)
        predictions.append(
            {
                "value": value,
                "lower": lower[i],
                "upper": upper[i],
                "imputed": {names[j]: columns[j].decode(codes[j]) for j in gaps},
                "outlying": outlying[i],
                "explanation": why,
            }
        )
    return {
        "model_id": model.id,
        "level": scorer.level,
        "predictions": predictions,
        "warnings": scorer.warnings(),
    }


def impute_rows(model: ServingModel, request: ImputeRequest) -> ImputeResponse:
    """Fill the gaps, and only those: a level unseen in training is not used, but it is kept."""
    encoder = model.encoder
    scorer = Scorer(encoder, model.predictor)
    encoded = encoder.encode_rows(request.rows)
    filled = encoder.collapse(scorer.score(encoded).filled)

    rows: list[Row] = []
    unfilled = set()
    for i, given in enumerate(request.rows):
        row = {key: None if _is_not_finite(value) else value for key, value in given.items()}
        keys = {encoder.find(key, i): key for key in given}
        for j, (code, fill) in enumerate(
            zip(encoded.codes[i].tolist(), filled[i].tolist(), strict=True)
        ):
            if code != code and i not in encoded.unseen.get(j, ()):
                key = keys.get(j, encoder.features[j])
                if j in encoder.empty:
                    row[key] = None
                    unfilled.add(j)
                else:
                    row[key] = encoder.columns[j].decode(fill)
        rows.append(row)
    warnings = scorer.warnings()
    if unfilled:
        warnings.append(unfilled_notice([encoder.features[j] for j in sorted(unfilled)]))
    return ImputeResponse(model_id=model.id, rows=rows, warnings=warnings)


def score_dataset(
    model: ServingModel,
    source: Path | pl.LazyFrame,
    destination: Path,
    *,
    output: OutputFormat,
    level: float | None,
    progress: Callable[[float], None],
) -> list[Notice]:
    """Write a prediction for each row of `source`, in memory that does not grow with the rows."""
    table = pl.scan_parquet(source, glob=False) if isinstance(source, Path) else source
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


def _is_not_finite(value: object) -> bool:
    return isinstance(value, float) and not math.isfinite(value)


def _explain(
    encoder: Encoder, explanation: Explanation, i: int, gaps: list[int], codes: list[float]
) -> RowExplanation:
    names, layout = encoder.features, encoder.layout
    spread, narrowing = explanation.spread[i].tolist(), explanation.narrowing[i].tolist()

    def imputed_term(j: int) -> int:
        return int(layout.starts[j] + (codes[j] if layout.columns[j].levels else 0))

    return RowExplanation(
        baseline=explanation.baseline,
        contributions=dict(zip(names, explanation.contributions[i].tolist(), strict=True)),
        spread={names[j]: spread[imputed_term(j)] for j in gaps},
        measure_next=[
            Measurement(column=names[j], narrowing=narrowing[j])
            for j in sorted(gaps, key=lambda j: -narrowing[j])
        ],
    )

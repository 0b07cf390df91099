"""What a loaded model does for JSON rows. Nothing here calls Polars or the database."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from app.http.json_text import json_pieces
from app.models.serving import ServingModel
from app.predictions.core import Scorer, interval_ends, unfilled_notice
from app.predictions.schemas import (
    ImputeRequest,
    PredictRequest,
    PredictResponse,
    Row,
    Unseen,
)
from rigid_engine.arrays import BoolArray, FloatArray
from rigid_engine.encoding.encoder import Encoded, Encoder
from rigid_engine.prediction.explanation import Explanation
from rigid_engine.predictor import Prediction


def score_rows(
    model: ServingModel,
    rows: Sequence[Row],
    level: float | None,
    unseen: Unseen,
    explain: bool = False,
) -> tuple[Encoded, Prediction, Scorer]:
    encoded = model.encoder.encode_rows(rows)
    if unseen == "error":
        model.encoder.refuse_unseen(encoded)
    scorer = Scorer(model.encoder, model.predictor, level)
    return encoded, scorer.score(encoded, explain), scorer


def predict_rows(model: ServingModel, request: PredictRequest) -> PredictResponse:
    return PredictResponse.model_validate_json(b"".join(predict_json(model, request)))


def predict_json(model: ServingModel, request: PredictRequest) -> Iterable[bytes]:
    """A `PredictResponse` from plain data: building its objects costs more than predicting."""
    encoded, found, scorer = score_rows(
        model, request.rows, request.level, request.unseen, request.explain
    )
    return json_pieces(
        {
            "model_id": model.id,
            "level": scorer.level,
            "predictions": _predictions(model.encoder, encoded, found),
            "warnings": scorer.warnings(),
        },
        long="predictions",
    )


def impute_json(model: ServingModel, request: ImputeRequest) -> Iterable[bytes]:
    """An `ImputeResponse`. Only gaps change: a level unseen in training is unused, but kept."""
    encoder = model.encoder
    encoded, found, scorer = score_rows(model, request.rows, None, request.unseen)
    is_gap = np.isnan(encoded.codes)
    for j, levels in encoded.unseen.items():
        is_gap[list(levels), j] = False
    warnings = scorer.warnings()
    if unfilled := [encoder.features[j] for j in sorted(encoder.empty) if is_gap[:, j].any()]:
        warnings.append(unfilled_notice(unfilled))
    rows = _completed(encoder, request.rows, is_gap, encoder.collapse(found.filled))
    return json_pieces({"model_id": model.id, "rows": rows, "warnings": warnings}, long="rows")


def _predictions(encoder: Encoder, encoded: Encoded, found: Prediction) -> Iterator[dict[str, Any]]:
    lower, upper = interval_ends(found)
    outlying, filled = found.outlying.tolist(), encoder.collapse(found.filled)
    names, columns, empty = encoder.features, encoder.columns, encoder.empty
    for i, value in enumerate(found.value.tolist()):
        given, codes = encoded.codes[i].tolist(), filled[i].tolist()
        gaps = [j for j, code in enumerate(given) if code != code and j not in empty]
        why = found.explanation and _explain(encoder, found.explanation, i, gaps, codes)
        yield {
            "value": value,
            "lower": lower[i],
            "upper": upper[i],
            "imputed": {names[j]: columns[j].decode(codes[j]) for j in gaps},
            "outlying": outlying[i],
            "explanation": why,
        }


def _explain(
    encoder: Encoder, explanation: Explanation, i: int, gaps: list[int], codes: list[float]
) -> dict[str, Any]:
    names, columns, starts = (
        encoder.features,
        encoder.layout.columns,
        encoder.layout.starts.tolist(),
    )
    spread, narrowing = explanation.spread[i].tolist(), explanation.narrowing[i].tolist()
    imputed_terms = [starts[j] + (int(codes[j]) if columns[j].levels else 0) for j in gaps]
    return {
        "baseline": explanation.baseline,
        "contributions": dict(zip(names, explanation.contributions[i].tolist(), strict=True)),
        "spread": {names[j]: spread[term] for j, term in zip(gaps, imputed_terms, strict=True)},
        "measure_next": [
            {"column": names[j], "narrowing": narrowing[j]}
            for j in sorted(gaps, key=narrowing.__getitem__, reverse=True)
        ],
    }


def _completed(
    encoder: Encoder, rows: list[Row], is_gap: BoolArray, filled: FloatArray
) -> Iterator[Row]:
    """What is not finite is written as null."""
    for i, given in enumerate(rows):
        row, fills = dict(given), filled[i].tolist()
        keys = {encoder.find(key, i): key for key in given}
        for j in is_gap[i].nonzero()[0].tolist():
            key = keys.get(j, encoder.features[j])
            row[key] = (
                None if j in encoder.empty else encoder.columns[j].fill(fills[j], row.get(key))
            )
        yield row

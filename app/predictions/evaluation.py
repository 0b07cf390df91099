"""A model's errors and interval coverage on a stored dataset."""

from typing import Any

import numpy as np
import polars as pl

from app.context import Context
from app.datasets.service import get_dataset, open_table
from app.errors import InvalidInput
from app.models.registry import registry_of
from app.models.service import get_model
from app.models.serving import ServingModel
from app.predictions.frames import Block, TableScorer
from app.predictions.schemas import EvaluateRequest, Evaluation, GapErrors
from rigid_engine.arrays import FloatArray
from rigid_engine.encoding.cells.parsing import BadCell
from rigid_engine.encoding.matching import Names
from rigid_engine.encoding.notices import Notice
from rigid_engine.names import quoted

# The sums kept for each number of gaps. Deviations are from one true value, to avoid cancellation.
_ROWS, _SQUARED, _ABSOLUTE, _COVERED, _WIDTH, _DEVIATION, _SQUARED_DEVIATION = range(_N_SUMS := 7)


def evaluate(context: Context, ref: str, request: EvaluateRequest) -> Evaluation:
    model = registry_of(context).load(ref)
    dataset = get_dataset(context, request.dataset_id)
    with open_table(context, dataset.id) as path:
        table = pl.scan_parquet(path, glob=False)
        sums, n_rows, warnings = _measure(model, table, request.level)
    total = sums.sum(axis=0)
    _check(total, model.encoder.target)
    if get_model(context, model.id).dataset_id == dataset.id:
        message = "The model was trained on this dataset, so its errors here are too low."
        warnings.append(Notice(code="training_dataset", message=message))

    variation = total[_SQUARED_DEVIATION] - total[_DEVIATION] / total[_ROWS] * total[_DEVIATION]
    with np.errstate(all="ignore"):
        r2 = 1 - total[_SQUARED] / variation
    has_intervals = model.predictor.model.calibration.shortfall(request.level) is None
    return Evaluation(
        **_errors(total, has_intervals),
        model_id=model.id,
        dataset_id=dataset.id,
        level=request.level,
        r2=r2 if np.isfinite(r2) else None,
        n_rows_without_target=n_rows - int(total[_ROWS]),
        by_gaps=[
            GapErrors(gaps=gaps, **_errors(row, has_intervals))
            for gaps, row in enumerate(sums)
            if row[_ROWS]
        ],
        warnings=warnings,
    )


def _measure(
    model: ServingModel, table: pl.LazyFrame, level: float
) -> tuple[FloatArray, int, list[Notice]]:
    encoder = model.encoder
    names = Names(table.collect_schema().names())
    position = names.find(encoder.target)
    if position is None:
        raise InvalidInput(
            "unknown_column",
            f"The dataset lacks the model's target, {quoted(encoder.target)}. "
            + names.suggestion(encoder.target),
        )
    scorer = TableScorer(encoder, model.predictor, table, level)
    sums, n_rows, origin = np.zeros((len(encoder.features) + 1, _N_SUMS)), 0, None
    for block in scorer.blocks():
        try:
            actual = encoder.target_feature.parse_all(block.frame.to_series(position)).to_numpy()
        except BadCell as bad:
            raise BadCell(block.start + bad.row, bad.column, bad.value, bad.reason) from None
        n_rows += len(actual)
        if not np.isnan(actual).all():
            origin = np.nanmin(actual) if origin is None else origin
            _add(sums, block, actual, origin)
    return sums, n_rows, scorer.warnings()


@np.errstate(over="ignore", invalid="ignore")  # `_check` reports it.
def _add(sums: FloatArray, block: Block, actual: FloatArray, origin: float) -> None:
    found = block.prediction
    parts = np.zeros((len(actual), _N_SUMS))
    parts[:, _ROWS] = 1
    parts[:, _ABSOLUTE] = np.abs(actual - found.value)
    parts[:, _SQUARED] = parts[:, _ABSOLUTE] ** 2
    parts[:, _DEVIATION] = actual - origin
    parts[:, _SQUARED_DEVIATION] = parts[:, _DEVIATION] ** 2
    if found.lower is not None and found.upper is not None:
        parts[:, _COVERED] = (found.lower <= actual) & (actual <= found.upper)
        parts[:, _WIDTH] = found.upper - found.lower
    known = ~np.isnan(actual)
    np.add.at(sums, np.isnan(block.encoded.codes[known]).sum(axis=1), parts[known])


def _check(total: FloatArray, target: str) -> None:
    if not total[_ROWS]:
        raise InvalidInput(
            "too_few_rows", f"No row of the dataset has a value for {quoted(target)} to check."
        )
    if not np.isfinite(total).all():
        raise InvalidInput(
            "value_out_of_range",
            f"The errors in {quoted(target)} are too large to add up. Look for a mistyped value.",
        )


def _errors(sums: FloatArray, has_intervals: bool) -> dict[str, Any]:
    means = (sums / sums[_ROWS]).tolist()
    return {
        "n_rows": int(sums[_ROWS]),
        "rmse": means[_SQUARED] ** 0.5,
        "mae": means[_ABSOLUTE],
        "coverage": means[_COVERED] if has_intervals else None,
        "mean_width": means[_WIDTH] if has_intervals else None,
    }

"""A model's errors, interval coverage and drift on a stored dataset."""

from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from app.context import Context
from app.datasets.access import open_dataset
from app.datasets.opened import OpenDataset
from app.errors import InvalidInput, NotFound
from app.models.bundle import Bundle
from app.models.registry import registry_of
from app.models.service import get_model
from app.models.serving import ServingModel
from app.predictions.evaluation_schemas import Drift, Evaluation, GapErrors
from app.predictions.frames import Block, TableScorer
from app.predictions.helper import in_helper
from app.predictions.schemas import EvaluateRequest
from rigid_engine.arrays import FloatArray
from rigid_engine.drift import ColumnDrift, DriftMeter, implied_reference
from rigid_engine.encoding.cells.parsing import BadCell
from rigid_engine.encoding.encoder import Encoder
from rigid_engine.encoding.matching import Names
from rigid_engine.encoding.notices import Notice
from rigid_engine.names import closest, listed, quoted
from rigid_engine.reference import Reference
from rigid_engine.severity import ranked

# The sums kept for each number of gaps. Deviations are from one true value, to avoid cancellation.
_ROWS, _SQUARED, _ABSOLUTE, _COVERED, _WIDTH, _DEVIATION, _SQUARED_DEVIATION = range(_N_SUMS := 7)


class _Measured(NamedTuple):
    sums: FloatArray
    n_rows: int
    drift: list[ColumnDrift]
    warnings: list[Notice]


def evaluate(context: Context, ref: str, request: EvaluateRequest) -> Evaluation:
    model = registry_of(context).load(ref)
    with open_dataset(context, request.dataset_id) as opened:
        dataset = opened.dataset
        context.settings.enforce_shape(dataset.n_rows, len(dataset.columns))
        found = in_helper(context.settings, model, _measure, opened, request.level)
    total, target = found.sums.sum(axis=0), quoted(model.encoder.target)
    if not np.isfinite(total).all():
        raise InvalidInput(
            "value_out_of_range",
            f"The errors in {target} are too large to add up. Look for a mistyped value.",
        )
    warnings = found.warnings + _drift_warnings(found.drift)
    if not total[_ROWS]:
        message = f"No row has a value for {target}, so only drift was measured."
        warnings.append(Notice(code="no_target", message=message))
    elif _was_trained_on(context, model.id, dataset.id):
        message = "The model was trained on this dataset, so its errors here are too low."
        warnings.append(Notice(code="training_dataset", message=message))

    with np.errstate(all="ignore"):
        variation = total[_SQUARED_DEVIATION] - total[_DEVIATION] / total[_ROWS] * total[_DEVIATION]
        r2 = 1 - total[_SQUARED] / variation
    has_intervals = model.predictor.model.calibration.shortfall(request.level) is None
    return Evaluation(
        **_errors(total, has_intervals),
        model_id=model.id,
        dataset_id=dataset.id,
        level=request.level,
        r2=r2 if np.isfinite(r2) else None,
        n_rows_without_target=found.n_rows - int(total[_ROWS]),
        by_gaps=[
            GapErrors(gaps=gaps, **_errors(row, has_intervals))
            for gaps, row in enumerate(found.sums)
            if row[_ROWS]
        ],
        drift=[Drift(**asdict(column)) for column in found.drift],
        warnings=ranked(warnings),
    )


def _measure(model: ServingModel, opened: OpenDataset, level: float) -> _Measured:
    encoder, table = model.encoder, opened.scan()
    position = _find_target(encoder, table.collect_schema().names())
    scorer = TableScorer(encoder, model.predictor, table, level)
    meter = DriftMeter(model.predictor.model, _reference(model))
    sums, n_rows, origin = np.zeros((len(encoder.features) + 1, _N_SUMS)), 0, None
    for block in scorer.blocks():
        n_rows += block.frame.height
        meter.add(block.encoded.codes, {j: len(rows) for j, rows in block.encoded.unseen.items()})
        if position is None:
            continue
        try:
            actual = encoder.target_feature.parse_all(block.frame.to_series(position)).to_numpy()
        except BadCell as bad:
            raise BadCell(block.start + bad.row, bad.column, bad.value, bad.reason) from None
        if not np.isnan(actual).all():
            origin = np.nanmin(actual) if origin is None else origin
            _add(sums, block, actual, origin)
    return _Measured(sums, n_rows, meter.drift(), scorer.warnings())


def _find_target(encoder: Encoder, header: list[str]) -> int | None:
    """None if the table has no target. A misspelt one must not pass as that."""
    if (position := Names(header).find(encoder.target)) is not None:
        return position
    known = {*encoder.features, *encoder.to_dict()["others"]}
    if meant := closest(encoder.target, (name for name in header if name not in known)):
        raise InvalidInput(
            "unknown_column",
            f"The dataset lacks the model's target, {quoted(encoder.target)}. Did you mean "
            f"{quoted(meant)}? Rename that column, or drop it to measure drift alone.",
        )
    return None


def _reference(model: ServingModel) -> Reference:
    fitted = model.predictor.model
    if fitted.reference is not None:
        return fitted.reference
    bundle = Bundle.unpack(model.export)
    n_rows = bundle.report.n_rows if bundle.report else fitted.calibration.n_rows
    return implied_reference(fitted, n_rows, bundle.patterns)


def _was_trained_on(context: Context, model_id: str, dataset_id: str) -> bool:
    try:
        return get_model(context, model_id).dataset_id == dataset_id
    except NotFound:  # It was deleted after it was loaded.
        return False


def _drift_warnings(drift: list[ColumnDrift]) -> list[Notice]:
    if not (moved := [column.column for column in drift if column.severity == "high"]):
        return []
    message = (
        f"Far from what training saw: {listed(moved)}. The model's stated error and intervals may "
        "not hold here. Check how these columns were collected, or train on recent rows."
    )
    return [Notice(code="drift", message=message, columns=moved)]


@np.errstate(over="ignore", invalid="ignore")  # `evaluate` reports it.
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


def _errors(sums: FloatArray, has_intervals: bool) -> dict[str, Any]:
    if not sums[_ROWS]:
        return {"n_rows": 0} | dict.fromkeys(("rmse", "mae", "coverage", "mean_width"))
    means = (sums / sums[_ROWS]).tolist()
    return {
        "n_rows": int(sums[_ROWS]),
        "rmse": means[_SQUARED] ** 0.5,
        "mae": means[_ABSOLUTE],
        "coverage": means[_COVERED] if has_intervals else None,
        "mean_width": means[_WIDTH] if has_intervals else None,
    }

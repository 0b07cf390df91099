"""The checks that need the finished model, whatever its kind."""

import numpy as np

from rigid_engine.checks.gaps import informative_gaps
from rigid_engine.checks.ranges import impossible_fills, impossible_predictions
from rigid_engine.checks.restating import restated_target
from rigid_engine.checks.wandering import wandering_errors
from rigid_engine.checks.wild import wild_values
from rigid_engine.model import Model
from rigid_engine.preparation.training import TrainingData
from rigid_engine.report import FitReport, FitWarning
from rigid_engine.severity import ranked
from rigid_engine.validation.held_out import HeldOut

_SAMPLE_ROWS = 2000


def review(
    data: TrainingData, model: Model, held_out: HeldOut | None, report: FitReport
) -> list[FitWarning]:
    """The report's warnings and those of these checks, worst first."""
    bounds, sample = model.bounds, data.rows
    assert bounds is not None, "only a stored model lacks them"
    if len(sample) > _SAMPLE_ROWS:
        sample = np.sort(np.random.default_rng(0).choice(sample, _SAMPLE_ROWS, replace=False))
    found = [
        *report.warnings,
        *wild_values(data, bounds, is_sample=report.sample_rows is not None),
        *restated_target(data, sample, model, report.validation),
    ]
    if held_out:
        rows, predictions = held_out.distinct()
        found += informative_gaps(data, rows, predictions, model.kind in ("linear", "mixture"))
        if held_out.splits.scheme == "ordered":
            found += wandering_errors(data, rows, predictions)
        if not bounds.enforced:
            found += impossible_predictions(model, bounds, predictions)
            found += impossible_fills(data, sample, model, bounds)
    return ranked(found)

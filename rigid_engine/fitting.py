"""The whole fit, as a sequence of named steps."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from numpy.typing import ArrayLike

from rigid_engine import linear
from rigid_engine.arrays import FloatArray
from rigid_engine.bounds import Bounds
from rigid_engine.checks.review import review
from rigid_engine.choice import search
from rigid_engine.choice.effects import column_effects
from rigid_engine.choice.hint import auto_would_gain
from rigid_engine.choice.search import Choice
from rigid_engine.completion.inference import infer
from rigid_engine.intervals import calibrate
from rigid_engine.layout import Layout
from rigid_engine.linear import LinearFit
from rigid_engine.model import Model
from rigid_engine.preparation.training import TrainingData, prepare
from rigid_engine.progress import Progress, Tracker
from rigid_engine.reference import Reference
from rigid_engine.report import Candidate, FitReport, FitWarning, TargetBounds
from rigid_engine.rows import Rows
from rigid_engine.settings import FitSettings
from rigid_engine.threads import Errands, is_worth_threads, single_threaded_blas
from rigid_engine.validation.baselines import scores
from rigid_engine.validation.errors import summarise_errors
from rigid_engine.validation.flattery import flattery_warnings
from rigid_engine.validation.held_out import HeldOut
from rigid_engine.validation.policy import affordable
from rigid_engine.validation.schemes import GivenSplits, plan_splits

__all__ = ["Fit", "Progress", "finish_fit", "fit", "fit_rows", "stages"]

_DEFAULTS = FitSettings()


@dataclass(frozen=True)
class Fit:
    """A fitted model, and what the fit says about itself."""

    model: Model
    report: FitReport


def fit(
    X: FloatArray,
    y: FloatArray,
    settings: FitSettings = _DEFAULTS,
    *,
    layout: Layout | None = None,
    progress: Callable[[Progress], None] | None = None,
    weights: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    order: ArrayLike | None = None,
    splits: GivenSplits | None = None,
    codes: FloatArray | None = None,
) -> Fit:
    """Fit a model to terms X (n, p) and target y (n,), in which NaN is a gap.

    `weights`, `groups` and `order` are those of `Rows.of`, and the rest are those of `fit_rows`.
    """
    rows = Rows.of(X, y, weights, groups, order)
    return fit_rows(rows, settings, layout=layout, splits=splits, codes=codes, progress=progress)


def fit_rows(
    rows: Rows,
    settings: FitSettings = _DEFAULTS,
    *,
    layout: Layout | None = None,
    splits: GivenSplits | None = None,
    codes: FloatArray | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Fit:
    """Fit a model to the rows. Unusable data raises `EngineError`.

    `layout` names the terms and says which are levels of one column. `splits` are pairs of
    training and test rows, used in place of the fit's own. The encoder's `codes` (n, c) let a model
    beyond the linear tell apart the levels that share a term. `progress` is called on this thread,
    and may raise to abort the fit.
    """
    tracker = Tracker(progress, stages(settings))
    with single_threaded_blas():
        tracker.stage("preparing")
        data = prepare(rows, layout)
        planned = plan_splits(data, settings, splits)
        single = linear.fit_linear(
            data, planned and affordable(planned, data, settings), settings, tracker
        )
        return finish_fit(data, single, settings, tracker, codes)


def finish_fit(
    data: TrainingData,
    single: LinearFit,
    settings: FitSettings,
    tracker: Tracker,
    codes: FloatArray | None = None,
) -> Fit:
    """All that follows the linear fit. `data` may be a sample of the rows that `single` saw."""
    choice = search.choose(data, single, codes, settings, tracker)
    terms = data.census.terms
    bounds = Bounds.within(terms.low, terms.high, data.source.y[data.rows], settings.is_bounded)
    model = replace(choice.model, bounds=bounds)
    held_out = choice.held_out and _within(bounds, choice.held_out)
    if held_out:
        tracker.stage("calibrating")
    model, report = _studied(
        data, single, replace(choice, model=model, held_out=held_out), settings, codes
    )
    if settings.bootstrap:
        drawing = tracker.stage("bootstrapping")
        report = replace(report, bootstrap=linear.bootstrap_linear(data, single, settings, drawing))
    if settings.inference:
        report = _with_inference(report, data, tracker.stage("inferring"))
    report = replace(
        report,
        kind=model.kind,
        components=len(model.components),
        bounds=TargetBounds(*bounds.finite_limits, bounds.enforced),
    )
    report = replace(report, warnings=review(data, model, held_out, report))
    tracker.stage("done")
    return Fit(model, report)


def stages(settings: FitSettings) -> dict[str, float]:
    """The stages in order, each with its rough share of the time."""
    return {
        "preparing": 1,
        **linear.stages(settings),
        **search.stages(settings),
        "calibrating": settings.cv > 0,
        "bootstrapping": 5 * settings.bootstrap,
        "inferring": 20 * settings.inference,
        "done": 0,
    }


def _studied(
    data: TrainingData,
    single: LinearFit,
    choice: Choice,
    settings: FitSettings,
    codes: FloatArray | None,
) -> tuple[Model, FitReport]:
    """The chosen model with its intervals and reference, and its report with what that took."""
    rows, seed, errands = data.source, settings.random_state, Errands()
    model, held_out = choice.model, choice.held_out

    def flattery() -> list[FitWarning]:
        if not single.held_out:
            return []
        flexible = model.kind != "linear"
        return flattery_warnings(
            data, single.model, single.held_out, seed, flexible=flexible, codes=codes
        )

    def hint() -> list[FitWarning]:
        if not held_out or settings.model != "linear":
            return []
        return auto_would_gain(data, model, held_out, codes, seed)

    folds = held_out.folds if held_out else []
    calibrated = errands.add(
        lambda: calibrate(model, folds, rows.X, rows.y, seed, rows.weights, codes)
    )
    checks = errands.add(flattery), errands.add(hint)
    with_errors = errands.add(lambda: _with_errors(data, choice, seed))
    reference = errands.add(lambda: Reference.of(data.layout, rows.X, data.rows))
    effects = errands.add(lambda: column_effects(data, model, codes, seed))
    if held_out and is_worth_threads(len(data.rows) * data.table.n_terms):
        errands.run()

    report, (importance, curves) = with_errors(), effects()
    warnings = [*report.warnings, *(warning for check in checks for warning in check())]
    return (
        replace(calibrated(), reference=reference()),
        replace(report, warnings=warnings, importance=importance, curves=curves),
    )


def _within(bounds: Bounds, held_out: HeldOut) -> HeldOut:
    """The folds as they would predict with these bounds."""
    models = [replace(model, bounds=bounds) for model in held_out.models]
    return replace(held_out, models=models, predictions=bounds.clip(held_out.predictions))


def _with_errors(data: TrainingData, choice: Choice, seed: int) -> FitReport:
    """The choice's report, with the errors of the model, its rivals and the baselines."""
    held_out, bounds = choice.held_out, choice.model.bounds
    if not held_out or not bounds:
        return choice.report
    errors = summarise_errors(data, held_out, choice.curve, seed)
    rows = held_out.splits.held_out
    actual, weights = data.source.y[rows], data.source.weights_of(rows)
    candidates = [
        Candidate(name, *scores(actual, bounds.clip(predictions), weights), chosen, weight)
        for name, predictions, chosen, weight in choice.entries
    ]
    errors = replace(errors, baselines=[*errors.baselines, *choice.baselines])
    return replace(choice.report, validation=errors, candidates=candidates)


def _with_inference(
    report: FitReport, data: TrainingData, progress: Callable[[float], None]
) -> FitReport:
    rows = data.source
    found = infer(rows.X, rows.y, data.layout, rows.weights, rows.groups, rows.order, progress)
    return replace(report, inference=found.estimates, warnings=[*report.warnings, *found.warnings])

"""The whole fit, as a sequence of named steps."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from numpy.typing import ArrayLike

from rigid_engine import linear
from rigid_engine.arrays import FloatArray
from rigid_engine.intervals import calibrate
from rigid_engine.layout import Layout
from rigid_engine.mixture import fit_mixture
from rigid_engine.model import Model
from rigid_engine.preparation.training import prepare
from rigid_engine.progress import Progress, Tracker
from rigid_engine.report import FitReport
from rigid_engine.rows import Rows
from rigid_engine.settings import FitSettings
from rigid_engine.threads import single_threaded_blas
from rigid_engine.validation.errors import summarise_errors
from rigid_engine.validation.policy import affordable
from rigid_engine.validation.schemes import GivenSplits, plan_splits

__all__ = ["Fit", "Progress", "fit", "fit_rows"]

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
) -> Fit:
    """Fit a model to terms X (n, p) and target y (n,), in which NaN is a gap.

    `weights`, `groups` and `order` are those of `Rows.of`, and the rest are those of `fit_rows`.
    """
    rows = Rows.of(X, y, weights, groups, order)
    return fit_rows(rows, settings, layout=layout, splits=splits, progress=progress)


def fit_rows(
    rows: Rows,
    settings: FitSettings = _DEFAULTS,
    *,
    layout: Layout | None = None,
    splits: GivenSplits | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Fit:
    """Fit a model to the rows. Unusable data raises `EngineError`.

    `layout` names the terms and says which are levels of one column. `splits` are pairs of
    training and test rows, used in place of the fit's own. `progress` is called on this thread,
    and may raise to abort the fit.
    """
    tracker, seed = Tracker(progress, _stages(settings)), settings.random_state
    with single_threaded_blas():
        tracker.stage("preparing")
        data = prepare(rows, layout)
        planned = plan_splits(data, settings, splits)
        single = linear.fit_linear(
            data, planned and affordable(planned, data, settings), settings, tracker
        )
        model, held_out, report = single.model, single.held_out, single.report

        if settings.components != 1:
            mixing = tracker.stage("fitting the mixture")
            model, held_out = fit_mixture(data, model, held_out, settings, mixing)
        if held_out:
            tracker.stage("calibrating")
            model = calibrate(model, held_out.folds, rows.X, rows.y, seed)
            errors = summarise_errors(data, held_out, single.curve, seed)
            report = replace(report, validation=errors)
        if settings.bootstrap:
            drawing = tracker.stage("bootstrapping")
            intervals = linear.bootstrap_linear(data, single, settings, drawing)
            report = replace(report, bootstrap=intervals)
    tracker.stage("done")
    return Fit(model, replace(report, components=len(model.components)))


def _stages(settings: FitSettings) -> dict[str, float]:
    """The stages in order, each with its rough share of the time."""
    return {
        "preparing": 1,
        **linear.stages(settings),
        "fitting the mixture": 80 * (settings.components != 1),
        "calibrating": settings.cv > 0,
        "bootstrapping": 5 * settings.bootstrap,
        "done": 0,
    }

"""Choosing a mixture's size, shrinkage, loss and averaging by validation."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rigid_engine.arrays import FloatArray
from rigid_engine.mixture.blending import blend
from rigid_engine.mixture.em import Shrinkage
from rigid_engine.mixture.gaussians import Member, average
from rigid_engine.mixture.sample import Sample
from rigid_engine.mixture.trials import Recipe, Report, Trial, Trials
from rigid_engine.model import Model
from rigid_engine.prediction.inference import row_work
from rigid_engine.preparation.standardisation import Standardisation
from rigid_engine.preparation.training import TrainingData
from rigid_engine.progress import part
from rigid_engine.settings import FitSettings
from rigid_engine.threads import parallel_map
from rigid_engine.validation.held_out import HeldOut

# The most covariance entries and components in an automatic model, which bound its stored size
# and the time of a prediction.
_MOST_NUMBERS = 1_000_000
_MOST_COMPONENTS = 256
# The most `row_work` in one member, which bounds the time of the fit. Larger tables may take more.
_MEMBER_WORK = 100_000
_MEMBER_WORK_A_ROW = 4
_MOST_RUNS = 3
_STARTS = 3
_TRIAL_GAMMA = 0.15
# The share of the squared error that a costlier choice must save.
_WORTHWHILE = 0.005
_CLEAR_GAIN = 0.02


class MixtureFit(NamedTuple):
    """A model not yet calibrated, and its folds, which on a large table are only the first few."""

    model: Model
    held_out: HeldOut | None


def fit_mixture(
    data: TrainingData,
    single: Model,
    singles: HeldOut | None,
    settings: FitSettings,
    progress: Report,
) -> MixtureFit:
    """Fit `settings.components` to the usable rows, and validate on the splits of `singles`.

    `single` and the models of `singles` are plain RIGID fits. They are the mixtures' prior and,
    with "auto", a candidate beside them.
    """
    units = Standardisation(single.mean, single.scale, single.baseline, single.target_scale)
    trials = Trials(Sample(data.source, data.rows, single, units), singles, settings.random_state)
    if settings.components == "auto":
        model, fold_models, errors = _automatic(trials, settings, progress)
    else:
        model, fold_models, errors = _of_size(int(settings.components), trials, settings, progress)
    progress(1.0)
    return MixtureFit(model, trials.held_out(fold_models, errors))


def _of_size(
    size: int, trials: Trials, settings: FitSettings, progress: Report
) -> tuple[Model, list[Model], FloatArray]:
    """One mixture: the model, that of each fold, and their errors."""
    single = trials.whole.single
    fold_models, errors = [], np.empty(0)
    if trials.singles:
        best = _best_shrinkage(size, _STARTS, trials, part(progress, 0.0, 0.7))
        best = _best_loss(best, trials, settings, part(progress, 0.7, 0.85))
        recipe, errors = best.recipe, best.errors
        fold_models = [average(single, [(1.0, components)]) for components in best.components]
        progress = part(progress, 0.85, 1.0)
    else:
        gamma = 0.0 if settings.gamma == "auto" else float(settings.gamma)
        recipe = Recipe(size, _shrinkages(trials.whole)[0], gamma, _STARTS)
    return average(single, [(1.0, trials.fit_afresh(recipe, progress))]), fold_models, errors


def _automatic(
    trials: Trials, settings: FitSettings, progress: Report
) -> tuple[Model, list[Model], FloatArray]:
    """An average of mixtures of several sizes and the single model, or that model alone."""
    single, singles = trials.whole.single, trials.singles
    single_errors = trials.errors([model.components for model in singles])
    candidates = _candidates(trials, single_errors, settings, part(progress, 0.0, 0.7))
    weights, errors = _blended(single_errors, candidates)
    if np.mean(errors**2) >= (1 - _WORTHWHILE) * np.mean(single_errors**2):
        return single, singles, single_errors

    chosen = [(w, trial) for w, trial in zip(weights[1:], candidates, strict=True) if w > 0]
    chosen = _with_repeats(chosen, trials, part(progress, 0.7, 0.9))
    errors = weights[0] * single_errors + sum(w * trial.errors for w, trial in chosen)
    fold_models = [
        _with_single(own, weights[0], [(w, trial.components[k]) for w, trial in chosen])
        for k, own in enumerate(singles)
    ]

    def on_all_rows(index: int) -> Member:
        weight, trial = chosen[index]
        report = part(part(progress, 0.9, 1.0), index / len(chosen), (index + 1) / len(chosen))
        return weight, trials.carry_on(trial, report)

    members = parallel_map(on_all_rows, range(len(chosen)))
    return _with_single(single, weights[0], members), fold_models, errors


def _with_repeats(
    chosen: list[tuple[float, Trial]], trials: Trials, progress: Report
) -> list[tuple[float, Trial]]:
    """Where that is cheap, fit each mixture again from other starts, to even out EM's luck.

    Repeats go through the folds too, so that intervals are calibrated on models like the final one.
    """
    affordable = min(_room(trials.whole), int(_MEMBER_WORK / row_work(trials.whole.source.X)))
    n_runs = int(np.clip(affordable // sum(t.recipe.size for _, t in chosen), 1, _MOST_RUNS))
    runs = [(w / n_runs, trial) for w, trial in chosen]
    again = [(w, replace(t.recipe, repeat=repeat)) for repeat in range(1, n_runs) for w, t in runs]
    for index, (weight, recipe) in enumerate(again):
        report = part(progress, index / len(again), (index + 1) / len(again))
        runs.append((weight, trials.run(recipe, report)))
    return runs


def _with_single(single: Model, weight: float, members: list[Member]) -> Model:
    """Beside components that have a noise variance the single model needs one, and takes theirs."""
    mixtures = average(single, members)
    if weight == 0:
        return mixtures
    noise = sum(component.weight * component.noise_variance for component in mixtures.components)
    linear = replace(single.components[0], noise_variance=noise)
    return average(single, [(weight, [linear]), *members])


def _candidates(
    trials: Trials, single_errors: FloatArray, settings: FitSettings, progress: Report
) -> list[Trial]:
    """Mixtures of doubling size, for as long as the last one improved the average.

    The smallest settles the shrinkage. The robust loss is tried until it first fails to gain.
    """
    sizes = _sizes(trials.whole)
    costs = np.cumsum([0, *sizes]) / max(sum(sizes), 1)
    candidates: list[Trial] = []
    loss = np.mean(single_errors**2)
    for index, size in enumerate(sizes):
        report = part(progress, costs[index], costs[index + 1])
        fitting, robust = part(report, 0.0, 0.8), part(report, 0.8, 1.0)
        if not candidates:
            # One that is clearly ahead of the single model is not overfitting, and would lose to a
            # more shrunken one only by luck of the start.
            trial = _best_shrinkage(size, 1, trials, fitting, (1 - _CLEAR_GAIN) * loss)
            trial = _best_loss(trial, trials, settings, robust)
        else:
            last = candidates[-1].recipe
            trial = trials.run(Recipe(size, last.shrinkage), fitting)
            if last.gamma > 0:
                trial = _best_loss(trial, trials, settings, robust)
        candidates.append(trial)
        previous, loss = loss, np.mean(_blended(single_errors, candidates)[1] ** 2)
        if index > 0 and loss >= previous:
            break
    return candidates


def _blended(single_errors: FloatArray, candidates: list[Trial]) -> tuple[FloatArray, FloatArray]:
    """The weights of the single model and each candidate, and the errors of their average."""
    errors = np.column_stack([single_errors, *(trial.errors for trial in candidates)])
    weights = blend(errors)
    return weights, errors @ weights


def _sizes(sample: Sample) -> list[int]:
    """From √(n / 10d), doubling while the rows, the time and the room allow."""
    n_rows, width = len(sample.rows), sample.completed.shape[1]
    affordable = max(
        4, int(max(_MEMBER_WORK, _MEMBER_WORK_A_ROW * n_rows) / row_work(sample.source.X))
    )
    largest = min(affordable, n_rows // width, _room(sample) // 2)
    smallest = max(2, min(round(np.sqrt(n_rows / (10 * width))), largest // 4))
    return [
        size for size in (smallest, 2 * smallest, 4 * smallest, 8 * smallest) if size <= largest
    ]


def _room(sample: Sample) -> int:
    return min(_MOST_COMPONENTS, _MOST_NUMBERS // int(sample.source.X.shape[1]) ** 2)


def _shrinkages(sample: Sample) -> list[Shrinkage]:
    """From just enough to stop a collapse, to components that mostly differ in their means."""
    width = sample.completed.shape[1]
    return [Shrinkage(1.0, 0.2), Shrinkage(width, 0.3), Shrinkage(6.0 * width, 0.5)]


def _best_shrinkage(
    size: int, starts: int, trials: Trials, progress: Report, good_enough: float = 0.0
) -> Trial:
    """Shrink harder for as long as that clearly gains, or until the loss is good enough."""
    lightest, *heavier = _shrinkages(trials.whole)
    best = trials.run(Recipe(size, lightest, starts=starts), part(progress, 0.0, 0.4))
    for shrinkage, span in zip(heavier, ((0.4, 0.8), (0.8, 1.0)), strict=True):
        if best.loss < good_enough:
            break
        trial = trials.run(replace(best.recipe, shrinkage=shrinkage), part(progress, *span))
        if trial.loss >= (1 - _CLEAR_GAIN) * best.loss:
            break
        best = trial
    return best


def _best_loss(plain: Trial, trials: Trials, settings: FitSettings, progress: Report) -> Trial:
    """The same mixture with the robust loss in each component, if that gains."""
    gamma = _TRIAL_GAMMA if settings.gamma == "auto" else float(settings.gamma)
    if gamma == 0:
        return plain
    robust = trials.run(replace(plain.recipe, gamma=gamma), progress, plain.fits)
    return robust if robust.loss < (1 - _WORTHWHILE) * plain.loss else plain

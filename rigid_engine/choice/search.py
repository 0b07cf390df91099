"""From the linear fit to the model that the setting `model` asks for."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from rigid_engine.additive.fitting import AdditiveFitter, Tuning
from rigid_engine.additive.material import Material
from rigid_engine.arrays import FloatArray
from rigid_engine.boosting.fitting import Grown, fit_boosters, plain_boosting, validate_boosters
from rigid_engine.choice.contest import Contest
from rigid_engine.choice.policy import (
    affordable_rows,
    enough_folds,
    final_rows,
    some_folds,
    tries_mixture,
)
from rigid_engine.errors import EngineError
from rigid_engine.linear import LinearFit
from rigid_engine.mixture import fit_mixture
from rigid_engine.model import ADDITIVE, COMPONENTS, FIRST_BOOSTER, Ensemble, Model
from rigid_engine.predictor import Predictor
from rigid_engine.preparation.training import TrainingData
from rigid_engine.progress import Tracker, part
from rigid_engine.report import Baseline, CandidateName, CurvePoint, FitReport
from rigid_engine.settings import FitSettings
from rigid_engine.splits import Splits
from rigid_engine.validation.baselines import scores
from rigid_engine.validation.held_out import HeldOut

# What a table of too few rows, or with too little in them, raises.
_TOO_POOR = ("too_few_rows", "no_usable_features", "constant_target")
_COST_ROWS = 200
_ADDITIVE_ALONE = np.eye(FIRST_BOOSTER)[[ADDITIVE, ADDITIVE]]


class Entry(NamedTuple):
    """A candidate, its predictions for the held-out rows, and its share in the chosen model."""

    name: CandidateName
    predictions: FloatArray
    chosen: bool
    weight: float | None


@dataclass(frozen=True, eq=False)
class Choice:
    """A model before its calibration, and how it came to be chosen."""

    model: Model
    held_out: HeldOut | None
    report: FitReport
    curve: list[CurvePoint]
    entries: list[Entry] = field(default_factory=list)
    baselines: list[Baseline] = field(default_factory=list)


def stages(settings: FitSettings) -> dict[str, float]:
    """The stages of `choose` in order, each with its rough share of the time."""
    richer, trees = settings.model != "linear", settings.model in ("boosted", "auto")
    return {
        "fitting the mixture": 80 if settings.components != 1 else 40 * (settings.model == "auto"),
        "fitting curves": 25 * richer,
        "growing trees": 100 * trees,
        "fitting the chosen model": 5 * richer + 20 * trees,
    }


def choose(
    data: TrainingData,
    single: LinearFit,
    codes: FloatArray | None,
    settings: FitSettings,
    tracker: Tracker,
) -> Choice:
    """Fit what `settings` ask for beyond the single linear model, on its folds."""
    plain = Choice(single.model, single.held_out, single.report, single.curve)
    if settings.model == "linear":
        return _mixed(plain, data, settings, tracker) if settings.components != 1 else plain
    try:
        return _Search(data, single, Material.of(data, codes), settings, tracker).run(plain)
    except EngineError as error:
        if settings.model != "auto" or error.code not in _TOO_POOR or not plain.held_out:
            raise
        return replace(plain, entries=[Entry("linear", plain.held_out.predictions, True, 1.0)])


def _mixed(plain: Choice, data: TrainingData, settings: FitSettings, tracker: Tracker) -> Choice:
    progress = tracker.stage("fitting the mixture")
    model, held_out = fit_mixture(data, plain.model, plain.held_out, settings, progress)
    return replace(plain, model=model, held_out=held_out)


class _Search:
    def __init__(
        self,
        data: TrainingData,
        single: LinearFit,
        material: Material,
        settings: FitSettings,
        tracker: Tracker,
    ) -> None:
        self._data, self._material, self._guide = data, material, single.model
        self._settings, self._tracker, self._seed = settings, tracker, settings.random_state
        self._fitter = AdditiveFitter(material, single.estimator, settings)
        self._rows = final_rows(material, data.rows, self._seed)

    def run(self, plain: Choice) -> Choice:
        if plain.held_out is None:
            mixed = self._mixture(plain)
            untuned = Tuning(None, plain.report.gamma, plain.report.alpha)
            return self._assemble(mixed or plain, untuned, [], _ADDITIVE_ALONE)
        singles = enough_folds(plain.held_out, self._material)
        mixed = self._mixture(replace(plain, held_out=singles))
        components = mixed.held_out if mixed and mixed.held_out else singles
        singles = some_folds(singles, range(len(components.splits)))
        plain = replace(plain, held_out=singles)

        tuning = self._fitter.tune(singles, self._tracker.stage("fitting curves"))
        grown, baselines = self._grow(tuning, singles.splits)
        contest = Contest(self._material, components, tuning.folds, grown, self._seed)
        blends: dict[CandidateName, FloatArray] = {"additive": contest.weigh([ADDITIVE])}
        if grown:
            blends["boosted"] = contest.weigh(range(FIRST_BOOSTER, contest.n_members))
        if self._settings.model == "auto":
            blends["blend"] = contest.weigh(range(contest.n_members))

        # In order of simplicity.
        predictions: dict[CandidateName, FloatArray] = {"linear": singles.predictions}
        if mixed:
            predictions["mixture"] = components.predictions
        predictions |= {name: contest.predictions(weights) for name, weights in blends.items()}
        name = list(predictions)[-1]
        if self._settings.model == "auto":
            # Trees need the other members anyway, so the blend is no less simple than they are.
            rivals = [each for each in predictions if each != "boosted"]
            name = rivals[contest.simplest_as_good([predictions[each] for each in rivals])]
            alone = {"mixture": COMPONENTS, "additive": ADDITIVE}.get(name)
            if alone is not None and contest.is_sturdier(blends["blend"], contest.weigh([alone])):
                name = "blend"

        shares: dict[CandidateName, float] = {name: 1.0}
        if name in blends:
            weights = blends[name]
            needs_mixture = self._settings.components != 1 or weights[:, COMPONENTS].any()
            base = mixed if mixed and needs_mixture else plain
            choice = self._assemble(base, tuning, grown, weights, predictions[name])
            shares = {
                base.model.kind: float(weights[0, COMPONENTS]),
                "additive": float(weights[0, ADDITIVE]),
                "boosted": float(weights[0, FIRST_BOOSTER:].sum()),
            }
        else:
            choice = mixed if mixed and name == "mixture" else plain
        entries = [
            Entry(each, values, each == name, None if each == "blend" else shares.get(each, 0.0))
            for each, values in predictions.items()
        ]
        return replace(choice, entries=entries, baselines=baselines)

    def _mixture(self, plain: Choice) -> Choice | None:
        settings = self._settings
        if settings.components == 1 and settings.model == "auto" and tries_mixture(self._data):
            settings = replace(settings, components="auto")
        return (
            _mixed(plain, self._data, settings, self._tracker) if settings.components != 1 else None
        )

    def _grow(self, tuning: Tuning, splits: Splits) -> tuple[list[Grown], list[Baseline]]:
        """The boosters of each fold, and the errors of plain boosting on the same folds."""
        if self._settings.model == "additive":
            return [], []
        material, progress = self._material, self._tracker.stage("growing trees")
        grown = validate_boosters(
            material, tuning.folds, splits, self._seed, part(progress, 0, 0.9)
        )
        predicted = plain_boosting(material, splits, self._seed, part(progress, 0.9, 1))
        rows = splits.held_out
        errors = scores(material.y[rows], predicted, self._data.source.weights_of(rows))
        return grown, [Baseline("plain_boosting", *errors)]

    def _assemble(
        self,
        base: Choice,
        tuning: Tuning,
        grown: list[Grown],
        weights: FloatArray,
        predictions: FloatArray | None = None,
    ) -> Choice:
        """Fit the members that have a weight to all the rows, and put them together with `base`."""
        material, progress = self._material, self._tracker.stage("fitting the chosen model")
        needed = weights.sum(axis=0) > 0
        needed[:FIRST_BOOSTER] = True
        grown = [each for each, keep in zip(grown, needed[FIRST_BOOSTER:], strict=True) if keep]
        halfway = 0.2 if grown else 1.0
        trained, solver, warnings = self._fitter.fit(
            self._rows, self._guide, tuning, part(progress, 0, halfway)
        )
        boosters = fit_boosters(material, trained, grown, self._seed, part(progress, halfway, 1))
        costs = np.zeros(len(material.layout.columns))
        ensemble = Ensemble(
            trained.additive, boosters, weights.compress(needed, 1), costs, material.parts_pools
        )
        if boosters:
            ensemble = replace(ensemble, gap_costs=self._gap_costs(base.model, ensemble))

        held_out = base.held_out
        if held_out and predictions is not None:
            models = [
                replace(
                    model,
                    ensemble=replace(
                        ensemble,
                        additive=tuning.folds[k].additive,
                        boosters=tuple(each.folds[k] for each in grown),
                    ),
                )
                for k, model in enumerate(held_out.models)
            ]
            held_out = HeldOut(held_out.splits, models, predictions)
        report = replace(base.report, gamma=tuning.gamma, alpha=tuning.alpha, solver=solver)
        report = replace(report, warnings=[*report.warnings, *warnings])
        return Choice(replace(base.model, ensemble=ensemble), held_out, report, tuning.curve)

    def _gap_costs(self, base: Model, ensemble: Ensemble) -> FloatArray:
        """(c,) the mean square of what each column contributes beyond its additive curve."""
        rows = affordable_rows(self._data, base, _COST_ROWS, self._seed)
        X, codes = self._data.source.X[rows], self._material.codes[rows]
        alone = replace(ensemble, boosters=(), weights=_ADDITIVE_ALONE)
        whole, additive = (
            Predictor(replace(base, ensemble=each), cache_bytes=0).contributions(X, codes)
            for each in (ensemble, alone)
        )
        seen = ~np.isnan(codes)
        return np.asarray(
            ((whole - additive) ** 2 * seen).sum(axis=0) / seen.sum(axis=0).clip(min=1)
        )

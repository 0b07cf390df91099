"""Fitting the additive model: on each fold to choose its settings, and then on all the rows.

A fold learns its curves, its levels' effects and its moments from its training rows alone.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from rigid_engine.additive.inputs import Inputs, find_inputs
from rigid_engine.additive.material import Material
from rigid_engine.additive.shapes import Sample, Shapes, find_shapes
from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.model import Additive, Logarithm, Model
from rigid_engine.moments.estimation import MomentEstimator
from rigid_engine.moments.gaussian import Moments
from rigid_engine.nonlinear.lookups import Lookups, gap_flags
from rigid_engine.prediction.conditioner import Conditioner
from rigid_engine.prediction.inference import VALUE, VARIANCE
from rigid_engine.prediction.members import AdditiveReader, Reading
from rigid_engine.predictor import Predictor
from rigid_engine.preparation.design import Design
from rigid_engine.preparation.training import TrainingData, prepare
from rigid_engine.progress import part
from rigid_engine.report import CurvePoint, FitWarning, SolverReport
from rigid_engine.rows import Rows
from rigid_engine.settings import FitSettings
from rigid_engine.solvers.solver import Solution, Solver, loose
from rigid_engine.threads import parallel_map
from rigid_engine.validation.early_stops import EarlyStops
from rigid_engine.validation.folds import FoldProblem
from rigid_engine.validation.held_out import HeldOut
from rigid_engine.validation.selection import select

Report = Callable[[float], None]

_N_PARTS = 5
# The logarithm is tried on a target that is never negative and at least this skewed, and is kept
# if it saves this share of the squared error.
_LEAST_SKEWNESS = 0.75
_LEAST_GAIN = 0.01
# The target is shifted until its least value is this share of its mean, so that zeros are not wild.
_FLOOR_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Trained:
    """An additive model, and the rows that it learned from."""

    additive: Additive
    rows: IntArray
    parts: IntArray
    shapes: Shapes

    @cached_property
    def reader(self) -> AdditiveReader:
        return AdditiveReader(self.additive)

    def read_own(self, codes: FloatArray, positions: IntArray) -> Reading:
        """Read the codes of `rows[positions]`, by terms that have not seen those rows' targets."""
        flags = gap_flags(codes, self.additive.gap_rates)
        terms = self.shapes.training_terms(codes, flags, self.parts[positions])
        return self.reader.of_terms(terms, flags)


@dataclass(frozen=True, eq=False)
class Tuning:
    """What validation chose, with each fold's model and the error on the target's own scale."""

    shift: float | None
    gamma: float
    alpha: float
    curve: list[CurvePoint] = field(default_factory=list)
    folds: list[Trained] = field(default_factory=list)
    mean_square: float = np.nan
    stops: EarlyStops = field(default_factory=EarlyStops)


class AdditiveFitter:
    """Fits additive models to parts of one table, estimating moments as the linear fit did."""

    def __init__(
        self, material: Material, estimator: MomentEstimator, settings: FitSettings
    ) -> None:
        self._material, self._estimator, self._settings = material, estimator, settings

    def tune(self, guides: HeldOut, progress: Report) -> Tuning:
        """Choose the target's scale and the penalties. `guides` give each fold its first fills."""
        material, splits = self._material, guides.splits
        surveys = parallel_map(
            lambda k: self._survey(splits.folds[k].train, guides.models[k]), range(len(splits))
        )
        tests = [material.usable(split.test) for split in splits]
        shift = _shift_for_logarithm(material.y[material.weights > 0])
        if shift is None:
            return self._tune(surveys, tests, None, progress)
        plain = self._tune(surveys, tests, None, part(progress, 0, 0.5))
        logged = self._tune(surveys, tests, shift, part(progress, 0.5, 1))
        return logged if logged.mean_square < (1 - _LEAST_GAIN) * plain.mean_square else plain

    def fit(
        self, rows: IntArray, guide: Model, tuning: Tuning, progress: Report
    ) -> tuple[Trained, SolverReport, list[FitWarning]]:
        """The final model, solved to the full tolerance, and a warning for any loop cut short."""
        survey = self._survey(rows, guide)
        posed = self._pose(survey, rows[:0], tuning.shift, part(progress, 0, 0.8))
        solver = Solver(posed.design, self._settings)
        solution = solver.solve(tuning.gamma, tuning.alpha, part(progress, 0.8, 1))
        stops = replace(tuning.stops, final_moments=not posed.moments.converged)
        warnings = [
            replace(w, message=f"In the additive model: {w.message}") for w in stops.warnings()
        ]
        if solution.report.status != "converged":
            message = (
                "The additive model's solve did not converge: its duality gap is "
                f"{solution.report.duality_gap:.2g}, above the tolerance. Raise max_iter."
            )
            warnings.append(FitWarning("not_converged", message))
        return posed.trained(solution), solution.report, warnings

    def _tune(
        self, surveys: list["_Survey"], tests: list[IntArray], shift: float | None, progress: Report
    ) -> Tuning:
        material, n_folds = self._material, len(surveys)
        posing = part(progress, 0, 0.8)
        posed = parallel_map(
            lambda k: self._pose(
                surveys[k], tests[k], shift, part(posing, k / n_folds, (k + 1) / n_folds)
            ),
            range(n_folds),
        )
        problems = [each.problem(self._settings) for each in posed]
        selection = select(problems, self._settings, part(progress, 0.8, 1))
        best = selection.best
        folds = parallel_map(lambda k: posed[k].trained(best.solutions[k]), range(n_folds))
        rows = np.concatenate(tests)
        predicted = [f.reader(material.codes[t]).value for f, t in zip(folds, tests, strict=True)]
        mean_square = material.mean((np.concatenate(predicted) - material.y[rows]) ** 2, rows)
        # On the logarithm's scale the curve has only its shape to give.
        unit = mean_square / max(best.mean_square, np.finfo(np.float64).eps ** 2)
        curve = [CurvePoint(t.gamma, (unit * t.mean_square) ** 0.5) for t in selection.curve]
        unconverged = sum(not each.moments.converged for each in posed)
        stops = EarlyStops(False, unconverged, selection.unfinished_gaps)
        return Tuning(shift, best.gamma, best.alpha, curve, folds, mean_square, stops)

    def _survey(self, rows: IntArray, guide: Model) -> "_Survey":
        material, layout = self._material, self._material.layout
        rows = material.usable(rows)
        codes = filled = material.tame_codes[rows]
        if np.isnan(codes).any():
            guesses = Predictor(guide, cache_bytes=0).predict(layout.expand(codes)).filled
            filled = np.where(np.isnan(codes), guesses[:, layout.starts], codes)
        # A group's rows stay in one part, so that its terms are as unknown as a new group's.
        owners = rows if material.groups is None else material.groups[rows]
        distinct, members = np.unique(owners, return_inverse=True)
        if len(distinct) < _N_PARTS:
            distinct, members = rows, np.arange(len(rows))
        dealt = np.random.default_rng(self._settings.random_state).permutation(len(distinct))
        sample = Sample(
            codes, filled, material.y[rows], material.weights[rows], dealt[members] % _N_PARTS
        )
        rates = np.average(np.isnan(codes), axis=0, weights=sample.weights).clip(max=1.0)
        return _Survey(rows, find_inputs(codes, layout), sample, rates)

    def _pose(
        self, survey: "_Survey", test: IntArray, shift: float | None, progress: Report
    ) -> "_Posed":
        material, sample, rates = self._material, survey.sample, survey.gap_rates
        both = np.concatenate([survey.rows, test])
        target = material.y[both] if shift is None else np.log(material.y[both] + shift)
        own = target[: len(survey.rows)]
        shapes = find_shapes(survey.inputs, replace(sample, y=(own - own.mean()) / own.std()))
        progress(0.3)

        held_out = material.codes[test]
        terms = np.vstack(
            [
                shapes.training_terms(sample.codes, gap_flags(sample.codes, rates), sample.parts),
                Lookups.of(shapes.lookups).terms(held_out, gap_flags(held_out, rates)),
            ]
        )
        weights = material.weights[both]
        data = prepare(Rows(terms, target, None if (weights == 1).all() else weights))
        blocks = data.table.blocks(np.arange(len(own)))
        moments = self._estimator(blocks, part(progress, 0.3, 1))
        design = Design.build(blocks, moments, self._settings.stores_factors)
        return _Posed(survey, shapes, shift, data, moments, design)


@dataclass(frozen=True, eq=False)
class _Survey:
    """What can be said of some training rows whatever the target's scale."""

    rows: IntArray
    inputs: Inputs
    sample: Sample
    gap_rates: FloatArray


@dataclass(frozen=True, eq=False)
class _Posed:
    """RIGID's problem on learned terms. In `data` the training rows come first, then any others."""

    survey: _Survey
    shapes: Shapes
    shift: float | None
    data: TrainingData
    moments: Moments
    design: Design

    def problem(self, settings: FitSettings) -> FoldProblem:
        test = self.data.table.blocks(np.arange(len(self.survey.rows), len(self.data.source)))
        held_out = Design.build(test, self.moments, store_factors=False)
        return FoldProblem(self.moments, Solver(self.design, loose(settings)), held_out)

    def trained(self, solution: Solution) -> Trained:
        survey = self.survey
        linear = solution.model(self.moments, self.data.table.standardisation, self.data.layout)
        logarithm = None if self.shift is None else self._logarithm(linear, self.shift)
        additive = Additive(tuple(self.shapes.lookups), linear, survey.gap_rates, logarithm)
        return Trained(additive, survey.rows, survey.sample.parts, self.shapes)

    def _logarithm(self, linear: Model, shift: float) -> Logarithm:
        """With the gain that makes the predictions' mean that of the target."""
        sample, n_rows = self.survey.sample, len(self.survey.rows)
        ceiling = float(self.data.source.y[:n_rows].max())
        _, results = Conditioner(linear, (), 0)(self.data.source.X[:n_rows])
        raw = np.exp(np.minimum(results[VALUE] + results[VARIANCE] / 2, ceiling))
        gain = sample.weights @ (sample.y + shift) / (sample.weights @ raw)
        return Logarithm(shift, float(gain), ceiling)


def _shift_for_logarithm(y: FloatArray) -> float | None:
    """None for a target that the logarithm would not suit."""
    if y.min() < 0 or np.mean(((y - y.mean()) / y.std()) ** 3) < _LEAST_SKEWNESS:
        return None
    return max(0.0, float(_FLOOR_SHARE * y.mean() - y.min()))

"""A model's charts, from its summary and its report. A plot is None when it has nothing to show."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from app.console.charts import Axis, Line, Plot
from app.console.formats import number
from rigid_client.views import terms
from rigid_client.views.judgement import Data
from rigid_engine.report import Curve, FitReport, Pair

_NAMED_PATHS = 6  # as many as charts.css has colours
_MOST_PATHS = 60
_SMALLEST_GAP = 1e-16
_GAMMA = "Robustness (gamma)"


@dataclass(frozen=True)
class Effect:
    """A term's coefficient and bootstrap interval, in the user's units and standardised."""

    row: terms.Coefficient

    @property
    def label(self) -> str:
        return terms.labelled(self.row)

    @property
    def whisker(self) -> tuple[float, float] | None:
        row = self.row
        if row.lower is None or row.upper is None or not row.coefficient:
            return None
        scale = row.standardised / row.coefficient
        return scale * row.lower, scale * row.upper

    @property
    def reach(self) -> float:
        return max(map(abs, (self.row.standardised, *(self.whisker or ()))))


def effects(model: Data) -> list[Effect]:
    """The strongest first."""
    return list(map(Effect, terms.coefficients(model)))


def predicted_against_actual(report: FitReport | None) -> Plot | None:
    if not (dots := [(pair.actual, pair.predicted) for pair in _sample(report)]):
        return None
    values = [value for dot in dots for value in dot]
    x, y = (Axis.linear(title, values, tight=True) for title in ("Actual", "Predicted"))
    diagonal = Line([(x.low, x.low), (x.high, x.high)], "guide")
    return Plot(f"Predicted against actual, for {len(dots)} held-out rows", x, y, [diagonal], dots)


def residuals(report: FitReport | None) -> Plot | None:
    if not (dots := [(p.predicted, p.actual - p.predicted) for p in _sample(report)]):
        return None
    x = Axis.linear("Predicted", (predicted for predicted, _ in dots), tight=True)
    y = Axis.linear("Actual less predicted", [0, *(miss for _, miss in dots)], tight=True)
    level = Line([(x.low, 0), (x.high, 0)], "guide")
    return Plot(f"The residuals of {len(dots)} held-out rows", x, y, [level], dots)


def curve_plot(curve: Curve, every: Sequence[Curve]) -> Plot | None:
    """A number's or a date's curve, on the scale of `every` one, so that a weak one looks weak."""
    if not curve.x:
        return None
    if curve.is_datetime:
        x = Axis.dates("", curve.x)
    else:
        x = Axis.linear("", curve.x, whole=all(v % 1 == 0 for v in curve.x), tight=True)
    lines = [Line(list(zip(curve.x, curve.effect, strict=True)))]
    if (gap := curve.gap_effect) is not None:
        lines.append(Line([(x.low, gap), (x.high, gap)], "gap", "Where it is missing"))
    heights = [0, *(y for each in every if each.x for y in (*each.effect, each.gap_effect or 0))]
    ends = f"from {number(curve.effect[0])} to {number(curve.effect[-1])}"
    return Plot(f"The effect of {curve.column}, {ends}", x, Axis.linear("Effect", heights), lines)


def validation_curve(report: FitReport) -> Plot | None:
    curve = sorted(report.validation.curve if report.validation else [], key=lambda p: p.gamma)
    if len(curve) < 2:
        return None
    gammas, errors = [point.gamma for point in curve], [point.rmse for point in curve]
    dots = list(enumerate(errors))
    return Plot(
        f"The validation error over gamma, between {number(min(errors))} and {number(max(errors))}",
        Axis.steps(_GAMMA, gammas),
        # At least a hundredth high, so that noise in a flat curve does not look like a slope.
        Axis.linear("RMSE", [*errors, 1.01 * min(errors)]),
        [Line(dots)],
        dots,
        _chosen(gammas, report.gamma),
    )


def coefficient_path(report: FitReport, names: Sequence[str]) -> Plot | None:
    points = sorted(report.coefficient_path, key=lambda point: point.gamma)
    if len(points) < 2:
        return None
    gammas = [point.gamma for point in points]
    paths = zip(names, zip(*(point.coefficients for point in points), strict=True), strict=False)
    strongest = sorted(paths, key=lambda path: -max(map(abs, path[1])))[:_MOST_PATHS]
    lines = [
        Line(list(enumerate(values)), *((f"series-{i}", term) if i < _NAMED_PATHS else ("faint",)))
        for i, (term, values) in enumerate(strongest)
    ]
    return Plot(
        f"The {len(lines)} largest standardised coefficients over gamma",
        Axis.steps(_GAMMA, gammas),
        Axis.linear("Standardised coefficient", [0, *(y for _, ys in strongest for y in ys)]),
        lines,
        # A model with curves reports their gamma, which is not that of these coefficients.
        rule=_chosen(gammas, report.gamma) if report.kind in ("linear", "mixture") else None,
    )


def convergence(report: FitReport, tolerance: float | None) -> Plot | None:
    solver = report.solver
    dots = [(p.iteration, math.log10(max(p.gap, _SMALLEST_GAP))) for p in solver.history]
    if len(dots) < 2:
        return None
    x = Axis.linear("Iteration", (0, dots[-1][0]), whole=True)
    lines = [Line(dots, label="Duality gap")]
    if tolerance:
        level = math.log10(tolerance)
        lines.append(Line([(x.low, level), (x.high, level)], "guide", "Tolerance"))
    return Plot(
        f"The duality gap ends at {number(solver.duality_gap)}, at iteration {solver.iterations}",
        x,
        Axis.powers("Relative gap", [y for line in lines for _, y in line.points]),
        lines,
        dots[-1:],
    )


def _sample(report: FitReport | None) -> list[Pair]:
    return report.validation.sample if report and report.validation else []


def _chosen(gammas: Sequence[float], gamma: float) -> tuple[float, str]:
    nearest = min(range(len(gammas)), key=lambda i: abs(gammas[i] - gamma))
    return nearest, f"Chosen: {number(gamma)}"

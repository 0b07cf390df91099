"""A model's charts, from its summary and its report. A plot is None when it has nothing to show."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from app.console.charts import Axis, Line, Plot
from app.console.formats import number
from app.models.schemas import Model
from rigid_engine.names import counted
from rigid_engine.report import FitReport

_NAMED_PATHS = 6  # as many as charts.css has colours
_MOST_PATHS = 60
_GAP_RANGES = 6
_SMALLEST_GAP = 1e-16
_GAMMA = "Robustness (gamma)"


@dataclass(frozen=True)
class Effect:
    """A term's coefficient and bootstrap interval, in the user's units and standardised."""

    term: str
    coefficient: float
    standardised: float
    interval: tuple[float, float] | None
    standardised_interval: tuple[float, float] | None

    @property
    def reach(self) -> float:
        return max(map(abs, (self.standardised, *(self.standardised_interval or ()))))


def effects(model: Model) -> list[Effect]:
    """The strongest first."""
    found = []
    for term, coefficient in model.coefficients.items():
        standardised = model.standardised_coefficients[term]
        interval = scaled = None
        if (drawn := model.coefficient_intervals) is not None:
            interval = (drawn.lower[term], drawn.upper[term])
            if coefficient:
                scale = standardised / coefficient
                scaled = (scale * interval[0], scale * interval[1])
        found.append(Effect(term, coefficient, standardised, interval, scaled))
    return sorted(found, key=lambda effect: -abs(effect.standardised))


def predicted_against_actual(report: FitReport | None) -> Plot | None:
    if report is None or report.validation is None or not report.validation.sample:
        return None
    dots = [(pair.actual, pair.predicted) for pair in report.validation.sample]
    values = [value for dot in dots for value in dot]
    x, y = (Axis.linear(title, values, tight=True) for title in ("Actual", "Predicted"))
    diagonal = Line([(x.low, x.low), (x.high, x.high)], "guide")
    return Plot(f"Predicted against actual, for {len(dots)} held-out rows", x, y, [diagonal], dots)


def error_by_gaps(model: Model) -> list[tuple[str, int, float]]:
    """A label, the rows and their RMSE, for a few ranges of the number of gaps in a row."""
    groups = sorted(model.metrics.by_gaps, key=lambda group: group.gaps)
    size = math.ceil(len(groups) / _GAP_RANGES) or 1
    ranges = []
    for run in (groups[start : start + size] for start in range(0, len(groups), size)):
        fewest, most, n_rows = run[0].gaps, run[-1].gaps, sum(group.n_rows for group in run)
        label = counted(most, "gap") if fewest == most else f"{fewest} to {most} gaps"
        rmse = math.hypot(*(group.rmse * math.sqrt(group.n_rows / n_rows) for group in run))
        ranges.append((label if most else "No gaps", n_rows, rmse))
    return ranges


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


def coefficient_path(report: FitReport, terms: Sequence[str]) -> Plot | None:
    points = sorted(report.coefficient_path, key=lambda point: point.gamma)
    if len(points) < 2:
        return None
    gammas = [point.gamma for point in points]
    paths = zip(terms, zip(*(point.coefficients for point in points), strict=True), strict=False)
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
        rule=_chosen(gammas, report.gamma),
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


def _chosen(gammas: Sequence[float], gamma: float) -> tuple[float, str]:
    nearest = min(range(len(gammas)), key=lambda i: abs(gammas[i] - gamma))
    return nearest, f"Chosen: {number(gamma)}"

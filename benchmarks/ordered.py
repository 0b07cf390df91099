"""How far the error and intervals of ordered folds hold for the days that follow. All simulated."""

from collections.abc import Iterator

import numpy as np
from scipy.signal import lfilter
from scipy.stats import gmean

from benchmarks.harness import Measure, argument_parser, progress, report
from rigid_engine.arrays import FloatArray
from rigid_engine.fitting import fit
from rigid_engine.predictor import Predictor

PAST, FUTURE = 320, 80
DAYS = np.arange(PAST + FUTURE)
# The noise's correlation from day to day. None makes the target a random walk.
SORTS = {"independent noise": 0.0, "correlated noise": 0.9, "random walk": None}


def table(correlation: float | None, seed: int) -> tuple[FloatArray, FloatArray]:
    """The day and four features, and a target."""
    rng = np.random.default_rng(seed)
    if correlation is None:
        walks = rng.normal(size=(len(DAYS), 5)).cumsum(axis=0)
        return np.column_stack([DAYS, walks[:, :4]]), walks[:, 4]
    X = lfilter([1], [1, -0.8], rng.normal(size=(len(DAYS), 4)), axis=0)
    noise = lfilter([1], [1, -correlation], rng.normal(size=len(DAYS)))
    return np.column_stack([DAYS, X]), X.sum(axis=1) + 0.02 * DAYS + noise


def trial(X: FloatArray, y: FloatArray) -> tuple[float, float, bool]:
    """The reported RMSE over the future's, the future's coverage, and whether the fit warned."""
    fitted, truth = fit(X[:PAST], y[:PAST], order=DAYS[:PAST]), y[PAST:]
    said = Predictor(fitted.model).predict(X[PAST:], 0.9)
    return (
        fitted.report.validation.rmse / np.sqrt(np.mean((said.value - truth) ** 2)),
        np.mean((said.lower <= truth) & (truth <= said.upper)),
        any(warning.code == "errors_wander" for warning in fitted.report.warnings),
    )


def measures(name: str, n_tables: int) -> Iterator[Measure]:
    trials = [trial(*table(SORTS[name], seed)) for seed in range(n_tables)]
    ratios, coverages, warned = map(np.array, zip(*trials, strict=True))
    yield Measure(f"{name}: reported RMSE, to the future's", gmean(ratios))
    for title, shares in (
        ("coverage", coverages),
        ("warned", warned),
        ("under half covered", coverages < 0.5),
        ("under half covered, with no warning", (coverages < 0.5) & ~warned),
    ):
        yield Measure(f"{name}: {title}", 100 * shares.mean(), unit="%")


def main() -> None:
    args = argument_parser(__doc__).parse_args()
    names, n_tables = progress(list(SORTS), "ordered"), 10 if args.quick else 100
    report("ordered", [each for name in names for each in measures(name, n_tables)], args.out)


if __name__ == "__main__":
    main()

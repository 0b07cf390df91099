"""Speed and memory of a fit, beside conic solvers, LightGBM and IterativeImputer + RidgeCV.

With --data it adds Ames, and rows simulated from the S&P 500 correlations. Every other table is
wholly simulated.
"""

import compileall
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import make_pipeline

from benchmarks.conic import ConicProblem
from benchmarks.harness import (
    Measure,
    argument_parser,
    peak_memory_growth,
    peer_seconds,
    progress,
    report,
    timed,
)
from rigid_engine import RigidRegressor
from rigid_engine.arrays import FloatArray
from rigid_engine.boosting.library import lightgbm
from rigid_engine.fitting import fit
from rigid_engine.gaps.patterns import find_patterns
from rigid_engine.memory import estimate_memory
from rigid_engine.moments.estimation import MomentEstimator
from rigid_engine.preparation.design import Design
from rigid_engine.preparation.training import prepare
from rigid_engine.rows import Rows
from rigid_engine.settings import FitSettings
from rigid_engine.simulation import fixed_pattern_sample, with_gaps
from rigid_engine.solvers.solver import Solver
from rigid_engine.threads import parallel_map, single_threaded_blas
from rigid_engine.warmup import warm_fitting

GAP_RATE = 0.3
GAMMA = 0.5
BARE = FitSettings(gamma=GAMMA, alpha=0.0, covariance="pairwise", cv=0)
TIMED_ITERATIONS = 20
MEGABYTE = 1e6
ROOT = Path(__file__).parents[1]
PENGUINS = ROOT / "examples" / "penguins.csv"


def factor_correlation(p: int) -> FloatArray:
    loadings = np.random.default_rng(0).standard_normal((p, p // 5 + 1))
    covariance = loadings @ loadings.T / loadings.shape[1] + 0.3 * np.eye(p)
    return covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))


def table(n: int, p: int, n_patterns: int | None = None) -> tuple[FloatArray, FloatArray]:
    """Gaussian rows with gaps in a fixed set of patterns, or at random."""
    sample = fixed_pattern_sample(
        factor_correlation(p), n, GAP_RATE, n_patterns=n_patterns or 1, seed=1
    )
    return sample.X if n_patterns else with_gaps(sample.complete, GAP_RATE, seed=2), sample.y


def against_conic_solvers(kind: str, correlation: FloatArray, speedup: float) -> Iterator[Measure]:
    sample = fixed_pattern_sample(correlation, 1000, GAP_RATE, seed=0)
    X = (sample.X - np.nanmean(sample.X, axis=0)) / np.nanstd(sample.X, axis=0)
    y = (sample.y - sample.y.mean()) / sample.y.std()
    name = f"1,000 × {len(correlation)}, {kind}"

    seconds, fitted = timed(lambda: fit(X, y, BARE), repeats=5)
    by_rows, _ = timed(lambda: fit(X, y, replace(BARE, solver="admm-rows")), repeats=3)
    problem = ConicProblem(X, y, fitted.model.mean, fitted.model.covariance)
    clarabel, scs = (problem.solve(GAMMA, 0.0, solver) for solver in ("CLARABEL", "SCS"))
    on_one_thread = problem.solve(GAMMA, 0.0, "CLARABEL", max_threads=1)
    for peer, theirs, target in (
        ("Clarabel's solve", min(clarabel.seconds, on_one_thread.seconds), speedup),
        ("SCS's solve", scs.seconds, None),
        ("admm-rows", by_rows, None),
    ):
        title = f"{name}: whole fit, to {peer}"
        yield Measure(title, seconds, theirs, "s", at_least=target, speedup=True)
    ours = problem.objective(fitted.model.coefficients, fitted.model.intercept, GAMMA, 0.0)
    for solver, objective, bound in (("our", ours, 1), ("SCS's", scs.objective, None)):
        distance = 1e6 * abs(objective / clarabel.objective - 1)
        yield Measure(f"{name}: {solver} objective, from Clarabel's", distance, None, "ppm", bound)


def against_imputation(n: int) -> Iterator[Measure]:
    X, y = table(n, 50)
    seconds, _ = timed(lambda: fit(X, y), repeats=3)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        peer = peer_seconds(lambda: make_pipeline(IterativeImputer(), RidgeCV()).fit(X, y))
    title = f"{n:,} × 50: default fit, to IterativeImputer + RidgeCV"
    yield Measure(title, seconds, peer, "s", at_least=10, speedup=True)

    X, y = table(10 * n, 50)
    larger, _ = timed(lambda: fit(X, y))
    yield Measure(f"{10 * n:,} × 50: default fit, to {n:,} rows", larger, seconds, "s", at_most=13)


def against_boosting(name: str, X: Any, y: Any, at_most: float) -> Iterator[Measure]:
    """Both get the same table, and LightGBM the better of one thread and all."""
    seconds, _ = timed(lambda: RigidRegressor().fit(X, y), repeats=3)
    peers = (lightgbm().LGBMRegressor(n_estimators=100, n_jobs=n, verbose=-1) for n in (1, -1))
    peer = min(timed(partial(booster.fit, X, y), repeats=3)[0] for booster in peers)
    title = f"{name}: default fit, to 100 rounds of LightGBM"
    yield Measure(title, seconds, peer, "s", at_most=at_most)


def wide_table(n: int, p: int) -> Iterator[Measure]:
    sample = fixed_pattern_sample(factor_correlation(p), n, 0.0, n_patterns=1, seed=1)
    X = with_gaps(sample.complete, 0.5, seed=2)
    yield from against_boosting(f"{n:,} × {p}, 50% random gaps", X, sample.y, at_most=5)


def many_levels(path: Path) -> Iterator[Measure]:
    frame = pd.read_csv(path)
    y = frame.pop(frame.columns[-1])
    frame = frame.astype(dict.fromkeys(frame.select_dtypes(exclude="number"), "category"))
    yield from against_boosting("Ames", frame, y, at_most=4)


def commands() -> Iterator[Measure]:
    """CPU time, children included, of the best of three runs."""

    def cpu_seconds(*arguments: object) -> float:
        before = sum(os.times()[2:4])
        subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True)
        return sum(os.times()[2:4]) - before

    # An install leaves bytecode, as the peers have. A checkout may be barred from writing it.
    for package in ("app", "rigid_client", "rigid_engine"):
        compileall.compile_dir(ROOT / package, quiet=1)
    peer = min(cpu_seconds("-c", "import numpy, polars") for _ in range(3))
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "model.json")
        for command, arguments, at_most in (
            ("fit", (PENGUINS, "--target", "body_mass_g", "--output", model), 4),
            ("predict", (model, PENGUINS), 3),
        ):
            seconds = min(cpu_seconds("-m", "app", command, *arguments) for _ in range(3))
            title = f"`rigid {command}` on the penguins: CPU time, to importing NumPy and Polars"
            yield Measure(title, seconds, peer, "s", at_most=at_most)


def against_a_read(n: int) -> Iterator[Measure]:
    """The plain read is shared among the same threads as the iteration."""
    data = prepare(Rows(*table(n, 50)))
    blocks = data.table.blocks(data.rows)
    design = Design.build(blocks, MomentEstimator.from_settings(BARE, 50)(blocks))
    arrays = [array for k, b in enumerate(blocks) for array in (b.values, design.factors(k))]
    settings = replace(BARE, tol=1e-15, max_iter=TIMED_ITERATIONS)
    with single_threaded_blas():
        read, _ = timed(lambda: parallel_map(np.sum, arrays), repeats=9)
        seconds, solution = timed(lambda: Solver(design, settings).solve(GAMMA, 0.0), repeats=3)
    iteration = seconds / solution.report.iterations
    title = f"{n:,} × 50: an iteration, to a read of its matrix and factors"
    yield Measure(title, 1e3 * iteration, 1e3 * read, "ms", at_most=4)


def memory(n: int, p: int, n_patterns: int | None, solver: str = "admm") -> Iterator[Measure]:
    X, _ = table(n, p, n_patterns)
    allowance = 3 * X.nbytes + 8 * int(find_patterns(np.isnan(X)).factor_starts[-1])
    growth = peak_memory_growth(_prepare_fit, n, p, n_patterns, FitSettings(solver=solver))
    title = f"{n:,} × {p}, {solver}: peak memory growth, to 3 tables + factors"
    yield Measure(title, growth / MEGABYTE, allowance / MEGABYTE, "MB", at_most=1)


def against_the_estimate(n: int, p: int) -> Iterator[Measure]:
    """The service admits a job by the estimate. Trees on a curve a column need the most."""
    settings = FitSettings(model="boosted")
    growth = peak_memory_growth(_prepare_curved_fit, n, p, settings)
    estimate = estimate_memory(n, p, GAP_RATE, n, settings)
    title = f"{n:,} × {p}, boosted: peak memory growth, to its estimate"
    yield Measure(title, growth / MEGABYTE, estimate / MEGABYTE, "MB", at_most=1)


def _prepare_fit(
    n: int, p: int, n_patterns: int | None, settings: FitSettings
) -> Callable[[], object]:
    warm_fitting()
    return partial(fit, *table(n, p, n_patterns), settings)


def _prepare_curved_fit(n: int, p: int, settings: FitSettings) -> Callable[[], object]:
    warm_fitting()
    X, y = table(n, p)
    return partial(fit, X, y / y.std() + np.nansum(np.cos(2 * X), axis=1), settings)


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--only", nargs="+", metavar="PART", help="run only these parts")
    args = parser.parse_args()
    divisor = 10 if args.quick else 1
    width = 447 // divisor
    parts = {
        "conic": against_conic_solvers("factor model", factor_correlation(width), 120),
        "wide": wide_table(1000 // divisor, 500 // divisor),
        "tall": against_imputation(20_000 // divisor),
        "iteration": against_a_read(200_000 // divisor),
        "memory": chain(
            memory(200_000 // divisor, 50, None),
            memory(200_000 // divisor, 50, None, "minibatch"),
            memory(1_000_000 // divisor, 20, 200),
        ),
        "estimate": chain(
            against_the_estimate(100_000 // divisor, 30),
            against_the_estimate(3_000 // divisor, 200 // divisor),
        ),
        "commands": commands(),
    }
    if args.data:
        stocks = np.load(args.data / "sp500_corr.npy").astype(np.float64)[:width, :width]
        parts["stocks"] = against_conic_solvers("S&P correlations", stocks, 200)
        parts["ames"] = many_levels(args.data / "natural" / "ames_prices.csv")
    if unknown := set(args.only or ()) - parts.keys():
        parser.error(f"no part {min(unknown)!r}; choose from {', '.join(parts)}")
    warm_fitting()
    chosen = progress(args.only or parts, "engine speed")
    measures = [measure for name in chosen for measure in parts[name]]
    if args.quick:  # The targets are set for the full sizes.
        measures = [replace(measure, at_most=None, at_least=None) for measure in measures]
    report("engine_speed", measures, args.out)


if __name__ == "__main__":
    main()

"""How often 95% intervals hold the true coefficients, and how wide they are beside mice's."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy.stats import t

from benchmarks.completion.accuracy import cached
from benchmarks.completion.peers import run_r
from benchmarks.completion.simulations import COEFFICIENTS, SCENARIOS, Scenario
from benchmarks.harness import Measure, markdown_table, progress
from rigid_engine import RigidImputer
from rigid_engine.arrays import FloatArray
from rigid_engine.completion.inference import infer

DRAWS = 10
# Inference is so quick that it can have more.
_INFERENCE_FACTOR = 4


def by_inference(table: pd.DataFrame, seed: int) -> FloatArray:
    estimates = infer(table.drop(columns="y").to_numpy(), table["y"].to_numpy()).estimates
    return np.array([[row.lower, row.upper] for row in estimates])


def by_draws(table: pd.DataFrame, seed: int) -> FloatArray:
    """Rubin's rules, with Barnard and Rubin's degrees of freedom, as in mice's `pool`."""
    values, estimates, variances = table.to_numpy(), [], []
    complete = len(values) - len(COEFFICIENTS)
    for draw in RigidImputer("copula", random_state=seed).fit(values).sample(values, DRAWS):
        X, y = np.column_stack([np.ones(len(draw)), draw[:, :-1]]), draw[:, -1]
        slopes, (squares,), *_ = np.linalg.lstsq(X, y)
        estimates.append(slopes)
        variances.append(np.linalg.inv(X.T @ X).diagonal() * squares / complete)
    between = (1 + 1 / DRAWS) * np.var(estimates, axis=0, ddof=1)
    total = np.mean(variances, axis=0) + between
    seen = (complete + 1) / (complete + 3) * complete * (1 - between / total)
    freedom = 1 / ((between / total) ** 2 / (DRAWS - 1) + 1 / seen)
    reach = t.ppf(0.975, freedom) * np.sqrt(total)
    return np.mean(estimates, axis=0)[:, None] + np.column_stack([-reach, reach])


def by_mice(scenario: Scenario, replicates: int) -> dict[str, float]:
    tables = pd.concat(scenario.table(seed).assign(replicate=seed) for seed in range(replicates))
    with TemporaryDirectory() as folder:
        source, result = Path(folder, "tables.csv"), Path(folder, "intervals.csv")
        tables.to_csv(source, index=False)
        run_r("pool", source, result, DRAWS, "x2" if scenario.inputs == "yes/no" else "")
        return _summary(pd.read_csv(result).to_numpy().reshape(replicates, -1, 2), replicates)


def simulate(replicates: int, mice_replicates: int, cache: Path) -> tuple[list[Measure], str]:
    """mice is slow, so it gets fewer tables. All widths are taken on those."""
    measures, rows, n = [], [], mice_replicates or replicates
    for scenario in progress(SCENARIOS, "simulations"):
        results = {
            "inference": _summary(_run(by_inference, scenario, _INFERENCE_FACTOR * replicates), n),
            "draws": _summary(_run(by_draws, scenario, replicates), n),
        }
        mice = None
        if mice_replicates:
            name = f"{scenario.inputs[:3]}-{scenario.follows_target}-{mice_replicates}-mice.json"
            mice = cached(cache / name, partial(by_mice, scenario, mice_replicates))
        for method, own in results.items():
            name = f"{scenario.name}: {method}"
            measures.append(Measure(f"{name} covers", own["coverage"], None, "%", 97, 93))
            if mice:
                measures.append(
                    Measure(f"{name}, width", own["width"], mice["width"], at_most=1.05)
                )
        results |= {"mice": mice} if mice else {}
        rows += [
            [scenario.name, method, *(f"{value:.3g}" for value in own.values())]
            for method, own in results.items()
        ]
    return measures, markdown_table(["simulation", "method", "covers", "worst term", "width"], rows)


def _run(
    method: Callable[[pd.DataFrame, int], FloatArray], scenario: Scenario, replicates: int
) -> FloatArray:
    return np.array([method(scenario.table(seed), seed) for seed in range(replicates)])


def _summary(intervals: FloatArray, n_widths: int) -> dict[str, float]:
    """Over the slopes of (replicates, terms, 2) intervals. The width is a geometric mean."""
    lower, upper = intervals[:, 1:].transpose(2, 0, 1)
    coverage = 100 * ((lower <= COEFFICIENTS[1:]) & (upper >= COEFFICIENTS[1:])).mean(axis=0)
    width = np.exp(np.log((upper - lower)[:n_widths].mean(axis=0)).mean())
    return {"coverage": coverage.mean(), "worst": coverage.min(), "width": width}

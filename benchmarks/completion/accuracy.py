"""How near each method's fills come to the hidden cells, and at what cost."""

import json
import os
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.completion.peers import PEERS
from benchmarks.completion.problems import MOST_ROWS, Problem, score
from benchmarks.harness import Measure, markdown_table, progress
from rigid_engine import RigidImputer

Method = Callable[[pd.DataFrame], pd.DataFrame]

OURS = ("auto", "copula")
_QUICK_ROWS, _QUICK_COLUMNS = 500, 11


def cpu_seconds() -> float:
    """Of this process and its ended children, so that R counts."""
    return time.process_time() + sum(os.times()[2:4])


def trial(problem: Problem, method: Method) -> dict[str, float]:
    start = cpu_seconds()
    filled = method(problem.table.copy())
    return {"seconds": cpu_seconds() - start} | asdict(score(problem, filled))


def cached(path: Path, compute: Callable[[], dict[str, float]]) -> dict[str, float]:
    """The peers are slow and do not change, so their figures are kept. Delete them to run again."""
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(compute()))
    return json.loads(path.read_text())


def ours(method: str) -> Method:
    return lambda table: RigidImputer(method).fit_transform(table)


def compare(data: Path, cache: Path, peers: Sequence[str], quick: bool) -> pd.DataFrame:
    """The figures of each method, by (method, table)."""
    paths = sorted((data / "natural").glob("*.csv"))
    problems = [Problem.read(path, 0, _QUICK_ROWS if quick else MOST_ROWS) for path in paths]
    problems = [own for own in problems if not quick or own.table.shape[1] <= _QUICK_COLUMNS]
    ours("boosted")(problems[0].table[:200])  # Loads the kernels and the tree library.
    figures = {}
    for problem in progress(problems, "tables"):
        for method in OURS:
            figures[method, problem.name] = trial(problem, ours(method))
        for peer in peers:
            path = cache / f"{problem.name}-{len(problem.table)}-{peer}.json"
            figures[peer, problem.name] = cached(path, partial(trial, problem, PEERS[peer]))
    return pd.DataFrame(figures).T


def accuracy_measures(figures: pd.DataFrame) -> list[Measure]:
    means = _means(figures)
    auto, peers = means.loc["auto"], means.drop(list(OURS))
    outside = float(figures.loc["auto", "out_of_range"].max())
    measures = [Measure("fills out of range", 100 * outside, unit="%", at_most=0)]
    for peer, bound in (("IterativeImputer", 0.76), ("miceforest", 0.89)):
        if peer in peers.index:
            theirs = peers.loc[peer, "absolute"]
            measures.append(
                Measure(f"absolute error, {peer}", auto.absolute, theirs, at_most=bound)
            )
    for key, name in (("squared", "squared error"), ("wrong_levels", "wrong levels")):
        if len(peers):
            best = peers[key].idxmin()
            measures.append(
                Measure(f"{name}, {best}", auto[key], peers.loc[best, key], at_most=1.03)
            )
    if "miceforest" in peers.index:
        seconds = auto.seconds, peers.loc["miceforest", "seconds"]
        measures.append(Measure("CPU time, miceforest", *seconds, "s", at_least=5, speedup=True))
    return measures


def accuracy_tables(figures: pd.DataFrame) -> str:
    tables = {"all tables": _means(figures)} | {key: figures[key].unstack(0) for key in figures}
    return "\n\n".join(
        markdown_table(
            [title, *table.columns],
            ([name, *(f"{value:.3f}" for value in row)] for name, row in table.iterrows()),
        )
        for title, table in tables.items()
    )


def _means(figures: pd.DataFrame) -> pd.DataFrame:
    """Geometric means of the errors, the mean share out of range, and the total time."""
    by_method = figures.groupby(level=0, sort=False)
    errors = np.exp(
        np.log(figures[["absolute", "squared", "wrong_levels"]]).groupby(level=0).mean()
    )
    return errors.assign(
        out_of_range=by_method.out_of_range.mean(), seconds=by_method.seconds.sum()
    )

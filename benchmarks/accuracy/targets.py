"""The accuracy targets. One whose methods have no results yet is left out."""

from collections.abc import Iterator

import pandas as pd

from benchmarks.accuracy.methods import LABELS, LINEAR_PEERS, TREES
from benchmarks.accuracy.summary import (
    SERIES,
    coverages,
    geometric_mean,
    paired,
    select,
    validation_ratios,
)
from benchmarks.harness import Measure

LEVEL_WITH = 1.005  # A ratio that rounds to 1.00.
COVERAGE_BAND = {"at_least": 87.0, "at_most": 94.0}
IMPUTATION_BOUNDS = dict.fromkeys(("mean", "indicators", "knn", "iterative", "mice"), 0.97)
NATURAL_BOUNDS = (
    ("natural tables", "partial rmse", "catboost", 0.955),
    ("natural tables", "partial rmse", "native", 0.99),
    ("inputs failing", "failing rmse", "blanked", 0.95),
)
STOCK_BOUNDS = {"knn": 0.65, "cam": 1.0, "conditional": 1.0, "joint": 1.0}


def measures(results: pd.DataFrame) -> list[Measure]:
    groups = (_natural, _auto_under_random_gaps, _single_model, _mixture, _validation, _coverage)
    return [measure for group in groups for measure in group(results)]


def _natural(results: pd.DataFrame) -> Iterator[Measure]:
    natural = select(results, experiment="natural")
    for rows, figure, peer, bound in NATURAL_BOUNDS:
        means = paired(natural, figure, "auto", peer)
        yield from _on_average(f"Auto, {rows}: RMSE to {LABELS[peer]}", means, bound)
    means = paired(natural, "partial rmse", "auto", "catboost")
    yield from _at_worst("Auto, natural tables: worst table to CatBoost", means, 1.03)
    if len(times := paired(natural, "seconds", "auto", "catboost")):
        ours, peer = times["ours"].sum(), times["other"].sum()
        yield Measure("Auto, natural tables: CPU time to CatBoost's", ours, peer, "s", at_most=1.0)


def _auto_under_random_gaps(results: pd.DataFrame) -> Iterator[Measure]:
    """On each set, the rival is whichever of the default model and the mixture did better."""
    for name, rows, figure in (
        ("UCI, MCAR 30%", select(results, experiment="uci", setting="MCAR 30%"), "partial rmse"),
        ("UCI, MCAR 50%", select(results, experiment="uci", setting="MCAR 50%"), "partial rmse"),
        ("S&P, partial rows", select(results, experiment="stocks"), "partial rmse"),
        ("S&P, complete rows", select(results, experiment="stocks"), "complete rmse"),
    ):
        both = pd.concat(paired(rows, figure, "auto", rival) for rival in ("rigid", "mixture"))
        hardest = both.sort_values("ratio").groupby(level=SERIES).last()
        title = f"Auto, {name}: RMSE to the better of the default and the mixture"
        yield from _on_average(title, hardest, LEVEL_WITH)


def _single_model(results: pd.DataFrame) -> Iterator[Measure]:
    uci = select(results, experiment="uci", setting="MCAR 50%")
    for peer, bound in (IMPUTATION_BOUNDS | {"joint": LEVEL_WITH}).items():
        means = paired(uci, "partial rmse", "rigid", peer)
        yield from _on_average(f"UCI, MCAR 50%: RMSE to {LABELS[peer]}", means, bound)
    against_each = pd.concat(paired(uci, "partial rmse", "rigid", peer) for peer in LINEAR_PEERS)
    yield from _at_worst("UCI, MCAR 50%: worst set to its best linear peer", against_each, 1.05)
    for peer, bound in STOCK_BOUNDS.items():
        means = paired(select(results, experiment="stocks"), "complete rmse", "rigid", peer)
        yield from _on_average(f"S&P, complete rows: RMSE to {LABELS[peer]}", means, bound)


def _mixture(results: pd.DataFrame) -> Iterator[Measure]:
    for setting in ("MCAR 30%", "MCAR 50%"):
        uci = select(results, experiment="uci", setting=setting)
        for peer, bound in zip(TREES, (0.96, None), strict=True):
            means = paired(uci, "partial rmse", "mixture", peer)
            yield from _on_average(f"Mixture, UCI, {setting}: RMSE to {LABELS[peer]}", means, bound)
    for name, rows in (
        ("UCI, MCAR", select(results, experiment="uci", setting=("MCAR 30%", "MCAR 50%"))),
        ("own gaps", select(results, experiment="gaps")),
    ):
        means = paired(rows, "partial rmse", "mixture", "rigid")
        yield from _at_worst(f"Mixture, {name}: worst set to the single model", means, 1.02)


def _validation(results: pd.DataFrame) -> Iterator[Measure]:
    tables = {"UCI": "uci", "own gaps": "gaps", "S&P": ("stocks", "noise"), "sparse": "sparse"}
    for name, experiments in tables.items():
        ratios = validation_ratios(select(results, experiment=experiments))
        if len(ratios):
            yield Measure(f"cv_rmse, {name}: mean ratio to test RMSE", ratios.mean())
            distance = 100 * (ratios - 1).abs().mean()
            yield Measure(f"cv_rmse, {name}: mean distance from test RMSE", distance, None, "%", 10)


def _coverage(results: pd.DataFrame) -> Iterator[Measure]:
    for method, name in (("rigid", "Single model"), ("mixture", "Mixture")):
        by_set = coverages(results, method).dropna()
        if by_set.empty:
            continue
        for figure, value in by_set.mean().items():
            gaps = figure.removesuffix(" coverage")
            title = f"{name}: 90% interval's coverage at {gaps} gaps"
            yield Measure(title, value, unit="%", **COVERAGE_BAND)
        cells = by_set.stack()
        for side, cell in (("lowest", cells.idxmin()), ("highest", cells.idxmax())):
            title = f"{name}: {side} coverage of any set ({cell[0]})"
            yield Measure(title, cells[cell], unit="%", **COVERAGE_BAND)


def _on_average(name: str, means: pd.DataFrame, bound: float | None) -> Iterator[Measure]:
    if len(means):
        ours, peer = geometric_mean(means["ours"]), geometric_mean(means["other"])
        yield Measure(name, ours, peer, at_most=bound)


def _at_worst(name: str, means: pd.DataFrame, bound: float) -> Iterator[Measure]:
    if len(means):
        worst = means.iloc[means["ratio"].argmax()]
        yield Measure(f"{name} ({worst.name[0]})", worst["ours"], worst["other"], at_most=bound)

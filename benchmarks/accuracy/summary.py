"""Tables of the kept results. Two methods are always compared on the draws that both ran."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.accuracy.methods import LABELS, PEERS
from benchmarks.accuracy.problems import COVERAGE_RATES
from benchmarks.harness import markdown_table

SERIES = ["dataset", "setting"]
COVERAGES = [f"{rate}% coverage" for rate in COVERAGE_RATES]


def select(results: pd.DataFrame, **values: str | tuple[str, ...]) -> pd.DataFrame:
    for column, wanted in values.items():
        results = results[results[column].isin(np.atleast_1d(wanted))]
    return results


def diverged(results: pd.DataFrame) -> pd.Series:
    """True where a peer's error on a table is over twice that of predicting the mean.

    One such draw outweighs all the others and would flatter us, so it is left out. Ours never is.
    """
    on_a_table = results["experiment"].isin(("uci", "gaps"))
    return on_a_table & results["method"].isin(PEERS) & (results.get("partial rmse", 0) > 2)


def paired(results: pd.DataFrame, figure: str, method: str, other: str) -> pd.DataFrame:
    """For each data set and setting, the mean figure of `method` and of `other`, and the ratio."""
    draws = results.set_index([*SERIES, "draw"]).reindex(columns=["method", figure])
    sides = {"ours": method, "other": other}
    both = pd.DataFrame({s: draws[draws["method"] == m][figure] for s, m in sides.items()})
    means = both.dropna().groupby(level=SERIES, sort=False).mean()
    return means.assign(ratio=means["ours"] / means["other"])


def geometric_mean(values: pd.Series) -> float:
    return float(np.exp(np.log(values).mean()))


def against_defaults(results: pd.DataFrame, figure: str, by: list[str]) -> pd.DataFrame:
    """Each method's figure as a multiple of our defaults'; the row of our defaults is absolute."""
    rows = {}
    for method, label in LABELS.items():
        means = paired(results, figure, method, "rigid")
        if len(means):
            values = means["ours" if method == "rigid" else "ratio"]
            rows[label] = values.groupby(level=by, sort=False).agg(geometric_mean)
    return pd.DataFrame(rows).T


def validation_ratios(results: pd.DataFrame, method: str = "rigid") -> pd.Series:
    """The reported cv_rmse over the error on new rows, for each data set and setting."""
    figures = select(results, method=method).reindex(columns=[*SERIES, "cv_rmse", "partial rmse"])
    means = figures.dropna().groupby(SERIES, sort=False).mean()
    return means["cv_rmse"] / means["partial rmse"]


def coverages(results: pd.DataFrame, method: str) -> pd.DataFrame:
    figures = select(results, experiment="coverage", method=method)
    return figures.reindex(columns=["dataset", *COVERAGES]).groupby("dataset").mean()


def details(results: pd.DataFrame) -> str:
    note = "The figure of RIGID's defaults is absolute. Every other is a multiple of it."
    sections = (f"## {title}\n\n{_markdown(t)}" for title, t in _tables(results) if not t.empty)
    return "\n\n".join([note, *sections])


def _tables(results: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    natural = select(results, experiment="natural")
    for figure in ("partial rmse", "failing rmse", "seconds"):
        yield f"Natural tables, {figure}", against_defaults(natural, figure, ["dataset"]).T
    uci = select(results, experiment="uci")
    for figure in ("partial rmse", "partial mae", "complete rmse", "complete mae"):
        yield f"UCI, {figure}, geometric mean", against_defaults(uci, figure, ["setting"])
    for setting in ("MCAR 30%", "MCAR 50%"):
        by_set = against_defaults(select(uci, setting=setting), "partial rmse", ["dataset"])
        yield f"UCI, {setting}, partial rmse", by_set
    own_gaps = against_defaults(select(results, experiment="gaps"), "partial rmse", ["dataset"])
    yield "Tables with gaps of their own, rmse", own_gaps
    stocks, noise, sparse = (select(results, experiment=e) for e in ("stocks", "noise", "sparse"))
    for figure in ("complete rmse", "partial rmse"):
        yield f"S&P 500, {figure}", against_defaults(stocks, figure, SERIES)
    yield "Feature noise, complete rmse", against_defaults(noise, "complete rmse", ["setting"])
    yield "Sparse coefficients, complete rmse", against_defaults(sparse, "complete rmse", SERIES).T
    for method in ("rigid", "mixture"):
        yield f"Coverage of 90% intervals: {LABELS[method]}", coverages(results, method)
        ratios = validation_ratios(results, method).groupby(level="dataset", sort=False)
        yield f"cv_rmse / test rmse: {LABELS[method]}", ratios.agg(["mean", "min", "max"])


def _markdown(table: pd.DataFrame) -> str:
    def name(label: str | tuple[str, ...]) -> str:
        return label if isinstance(label, str) else ", ".join(label)

    def cell(value: float) -> str:
        return "" if np.isnan(value) else f"{value:.{3 if value < 10 else 1}f}"

    rows = ([name(label), *map(cell, row)] for label, row in table.iterrows())
    return markdown_table(["", *map(name, table.columns)], rows)

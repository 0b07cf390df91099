"""Coverage and sharpness of 90% intervals on real tables: python -m benchmarks.intervals --data DIR

The peers are 0.1.0's intervals around the same predictions, which reach equally far both ways and
follow the gaps alone, and conformalised LightGBM quantiles (Romano, Patterson and Candès, 2019).
"""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import lightgbm
import numpy as np
import pandas as pd
from joblib import Memory
from scipy.stats import gmean
from sklearn.model_selection import KFold, train_test_split

from benchmarks.harness import Measure, argument_parser, markdown_table, progress, report
from rigid_engine import ExportedModel, RigidRegressor
from rigid_engine.bounds import natural_limits
from rigid_engine.calibration.interval import NO_LIMITS

LEVEL = 0.9
TEST_SHARE = 0.25
LARGE_TEST = 500
BLANKED = (30, 60, 90)
METHODS = {"ours": "RIGID", "even": "0.1.0's method", "boosted": "LightGBM quantiles"}


def split(path, seed):
    frame = pd.read_csv(path)
    y = frame.pop(frame.columns[-1]).to_numpy(np.float64)
    return train_test_split(frame, y, test_size=TEST_SHARE, random_state=seed)


def blanked(frame, percent, seed):
    return frame.mask(np.random.default_rng(seed).random(frame.shape) < percent / 100)


def boosted_quantiles(path, seed):
    """Five folds stop each booster and conformalise it, so that no row is kept from training."""
    train, test, y, _ = split(path, seed)
    text = train.select_dtypes(exclude="number")
    kinds = {name: pd.CategoricalDtype(sorted(text[name].dropna().unique())) for name in text}
    train, test = (
        frame.assign(**{n: frame[n].where(frame[n].isin(k.categories)) for n, k in kinds.items()})
        .astype(kinds)
        .set_axis(range(frame.shape[1]), axis=1)
        for frame in (train, test)
    )
    folds = list(KFold(5, shuffle=True, random_state=seed).split(y))
    held_out, ends = np.empty((2, len(y))), np.zeros((2, len(test)))
    for side, alpha in enumerate([(1 - LEVEL) / 2, (1 + LEVEL) / 2]):
        settings = {"objective": "quantile", "alpha": alpha, "learning_rate": 0.05}
        for fitted, judged in folds:
            booster = lightgbm.train(
                settings | {"num_leaves": 16, "verbose": -1, "num_threads": 1},
                lightgbm.Dataset(train.iloc[fitted], y[fitted]),
                num_boost_round=1000,
                valid_sets=[lightgbm.Dataset(train.iloc[judged], y[judged])],
                callbacks=[lightgbm.early_stopping(30, verbose=False)],
            )
            held_out[side, judged] = booster.predict(train.iloc[judged])
            ends[side] += booster.predict(test) / len(folds)
    misses = np.maximum(held_out[0] - y, y - held_out[1])
    margin = np.quantile(misses, LEVEL * (len(y) + 1) / len(y), method="higher")
    return np.sort([ends[0] - margin, ends[1] + margin], axis=0).clip(*natural_limits(y))


def judge(lower, upper, y, value):
    """The interval score is the width plus 2/(1 − level) times the distance missed by."""
    held = 100.0 * ((lower <= y) & (y <= upper))
    fifths = np.array_split(np.argsort(value, kind="stable"), 5)
    return {
        "coverage": held.mean(),
        "worst fifth": min(held[fifth].mean() for fifth in fifths),
        "score": np.mean(upper - lower + 2 / (1 - LEVEL) * np.abs(y - y.clip(lower, upper))),
    }


def trial(path, seed, model, peer) -> Iterator[dict]:
    train, test, y, truth = split(path, seed)
    fitted = RigidRegressor(model=model, random_state=seed).fit(train, y)
    offline = ExportedModel(fitted.export())
    even = replace(offline.model.calibration, tails=None, limits=NO_LIMITS).interval_at(LEVEL)
    about = {"table": path.stem, "model": model, "rows": len(truth)}
    for percent in (0, *BLANKED):
        said = offline.predict(blanked(test, percent, seed), LEVEL)
        ends = {
            "ours": (said.lower, said.upper),
            "even": even(said.value, said.variance, said.filled),
        }
        if not percent:
            ends["boosted"] = peer(path, seed)
        for method, pair in ends.items():
            yield about | {"method": method, "blanked": percent} | judge(*pair, truth, said.value)


def by_table(results, model, method, percent=0):
    chosen = results.query("model == @model and method == @method and blanked == @percent")
    return chosen.groupby("table")[["rows", "coverage", "worst fifth", "score"]].mean()


def measures(results, model) -> Iterator[Measure]:
    large = results[results.rows >= LARGE_TEST]
    ours, even, boosted = (by_table(large, model, method) for method in METHODS)
    band = {"unit": "%", "at_least": 88, "at_most": 92}
    yield Measure(f"{model}: coverage, mean of the large tables", ours.coverage.mean(), **band)
    for side, name in (("lowest", ours.coverage.idxmin()), ("highest", ours.coverage.idxmax())):
        yield Measure(f"{model}: {side} coverage ({name})", ours.coverage[name], **band)
    yield Measure(f"{model}: worst fifth, mean", ours["worst fifth"].mean(), unit="%", at_least=86)
    score = gmean(ours.score)
    yield Measure(f"{model}: score, to 0.1.0's method", score, gmean(even.score), at_most=0.87)
    target = 1.0 if model == "auto" else None
    yield Measure(f"{model}: score, to LightGBM's", score, gmean(boosted.score), at_most=target)
    for percent in BLANKED:
        coverage = by_table(results, model, "ours", percent).coverage.mean()
        title = f"{model}: coverage with {percent}% more cells blanked"
        yield Measure(title, coverage, unit="%", at_least=87, at_most=94)


def details(results, model):
    ours, even, boosted = figures = [by_table(results, model, method) for method in METHODS]
    header = [
        f"{model}: table",
        "test rows",
        *METHODS.values(),
        "score/0.1.0's",
        "score/LightGBM's",
    ]
    lines = [
        [
            name,
            f"{ours.rows[name]:,.0f}",
            *(f"{f.coverage[name]:.1f}% ({f['worst fifth'][name]:.0f}%)" for f in figures),
            *(f"{ours.score[name] / peer.score[name]:.2f}" for peer in (even, boosted)),
        ]
        for name in ours.index
    ]
    return markdown_table(header, lines)


def main():
    parser = argument_parser(__doc__)
    warnings.filterwarnings("ignore", ".*seen in training")
    parser.add_argument("--models", nargs="+", default=["linear", "auto"])
    parser.add_argument("--splits", type=int, default=3)
    arguments = parser.parse_args()
    tables = sorted((arguments.data or Path()).glob("natural/*.csv"))
    if not tables:
        parser.error("--data must hold natural/*.csv, each with its target last")
    if arguments.quick:
        tables, arguments.splits = tables[:2], 1
    peer = Memory(arguments.out / "cache", verbose=0).cache(boosted_quantiles)
    runs = [(t, s, m) for m in arguments.models for t in tables for s in range(arguments.splits)]
    results = pd.DataFrame([row for run in progress(runs, "fits") for row in trial(*run, peer)])
    found = [measure for model in arguments.models for measure in measures(results, model)]
    note = "Coverage overall, and in brackets in the worst fifth of our predictions."
    text = "\n\n".join([note, *(details(results, model) for model in arguments.models)])
    report("intervals", found, arguments.out, text)


if __name__ == "__main__":
    main()

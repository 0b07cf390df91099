"""Which problems are run, how many times, and by which methods."""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path

from benchmarks.accuracy import problems
from benchmarks.accuracy.methods import CATEGORY_PEERS, LABELS, R_PACKAGES
from benchmarks.accuracy.problems import Problem
from rigid_engine.simulation import Mechanism

UCI_SETTINGS: dict[str, tuple[Mechanism, float]] = {
    "MCAR 30%": ("mcar", 0.3),
    "MCAR 50%": ("mcar", 0.5),
    "MAR 50%": ("mar", 0.5),
    "MNAR logistic 50%": ("mnar_logistic", 0.5),
    "MNAR quantile 50%": ("mnar_quantile", 0.5),
}
SMALL_ROWS, SMALL_TERMS = 2_000, 100
QUICK_CELLS = 6_000
NATURAL_DRAWS = 3
NATURAL_METHODS = ("rigid", "auto", *CATEGORY_PEERS)
TABLE_METHODS = tuple(name for name in LABELS if name not in CATEGORY_PEERS)
WIDE_METHODS = ("rigid", "paper", "mean", "indicators", "knn", "conditional", "cam", "joint", "rt")


@dataclass(frozen=True)
class Series:
    """Repeated draws of one data set under one setting; `build` takes the seed."""

    experiment: str
    dataset: str
    setting: str
    build: Callable[[int], Problem]
    draws: int
    methods: tuple[str, ...]
    quick: bool = False

    def problem(self, draw: int) -> Problem:
        name = f"{self.experiment}/{self.dataset}/{self.setting}/{draw}"
        return self.build(zlib.crc32(name.encode()))

    def methods_for(self, draw: int) -> tuple[str, ...]:
        """R takes several times as long as all the rest, so it gets the first half of the draws."""
        early = 2 * draw < self.draws
        return tuple(name for name in self.methods if early or name not in R_PACKAGES)


def natural(data: Path) -> Iterator[Series]:
    for path in _tables(data / "natural"):
        build, quick = partial(problems.failing_inputs, path), _is_small(path)
        yield Series("natural", path.stem, "own gaps", build, NATURAL_DRAWS, NATURAL_METHODS, quick)


def uci(data: Path) -> Iterator[Series]:
    for path, (setting, (mechanism, rate)) in product(_tables(data / "uci"), UCI_SETTINGS.items()):
        draws = _draws(path, 8, 2) if mechanism == "mcar" else _draws(path, 2, 1)
        with_r = setting == "MCAR 50%" or (mechanism != "mcar" and _is_small(path))
        methods = tuple(name for name in TABLE_METHODS if with_r or name not in R_PACKAGES)
        build = partial(problems.masked_table, path, mechanism, rate)
        yield Series("uci", path.stem, setting, build, draws, methods, _is_quick(path))


def coverage(data: Path) -> Iterator[Series]:
    for path in _tables(data / "uci"):
        build, methods = partial(problems.shifted_gaps, path), ("rigid", "mixture")
        draws = _draws(path, 8, 1)
        yield Series("coverage", path.stem, "MCAR 10%", build, draws, methods, _is_quick(path))


def gaps(data: Path) -> Iterator[Series]:
    for path in _tables(data / "gaps"):
        build, draws = partial(problems.own_gaps, path), _draws(path, 10, 3)
        yield Series("gaps", path.stem, "own gaps", build, draws, TABLE_METHODS, _is_quick(path))


def stocks(data: Path) -> Iterator[Series]:
    for n, rate in product((500, 1000, 2000), (0.3, 0.5, 0.7)):
        build = partial(problems.stocks, data / "sp500_corr.npy", n, rate, 0.0)
        slow = ("iterative", "boosting", "mixture", "auto") if rate == 0.5 else ()
        methods = WIDE_METHODS + slow
        quick = (n, rate) == (500, 0.3)
        yield Series("stocks", f"n = {n}", f"{rate:.0%}", build, 1, methods, quick)


def noise(data: Path) -> Iterator[Series]:
    for ratio in (0.1, 0.25, 0.5):
        build = partial(problems.stocks, data / "sp500_corr.npy", 1000, 0.5, ratio)
        yield Series("noise", "n = 1000", f"noise {ratio}", build, 1, WIDE_METHODS)


def sparse(data: Path | None) -> Iterator[Series]:
    shapes, methods = ((500, 100), (1000, 500)), ("rigid", "paper", "mean", "rt")
    for (n, p), rate, zeros in product(shapes, (0.25, 0.5, 0.75), (0.8, 0.6, 0.4, 0.2)):
        build = partial(problems.sparse, n, p, rate, zeros)
        dataset, setting = f"{n} × {p}, {rate:.0%} gaps", f"{zeros:.0%} zeros"
        quick = p == 100 and rate == 0.5
        yield Series("sparse", dataset, setting, build, 3 if p == 100 else 1, methods, quick)


EXPERIMENTS = {
    plan.__name__: plan for plan in (natural, uci, coverage, gaps, stocks, noise, sparse)
}


def _tables(folder: Path) -> list[Path]:
    tables = sorted(folder.glob("*.csv"))
    if not tables:
        raise SystemExit(f"There is no CSV file in {folder}: see docs/accuracy.md for the layout.")
    return tables


def _draws(path: Path, small: int, large: int) -> int:
    return small if _is_small(path) else large


def _is_small(path: Path) -> bool:
    n, p = problems.read_table(path)[0].shape
    return n < SMALL_ROWS and p < SMALL_TERMS


def _is_quick(path: Path) -> bool:
    return problems.read_table(path)[0].size < QUICK_CELLS

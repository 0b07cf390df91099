"""Training and test rows: tables from a data folder, and the paper's simulations."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.layout import Column, Layout
from rigid_engine.simulation import Mechanism, fixed_pattern_sample, with_gaps

MAX_ROWS = 10_000
TEST_SHARE = 0.2
FAILING_SHARE = 0.3
SIMULATED_TEST_ROWS = 1_000
COVERAGE_RATES = (0, 30, 60, 90)

Predict = Callable[[FloatArray], FloatArray]


@dataclass(frozen=True)
class Problem:
    """Training rows, and test rows by name: "partial" ones are drawn like the training rows."""

    X: FloatArray
    y: FloatArray
    tests: dict[str, tuple[FloatArray, FloatArray]]
    layout: Layout | None = None


@cache
def read_table(path: Path) -> tuple[FloatArray, FloatArray, Layout]:
    """One-hot terms, the last column scaled to unit variance, and the layout of a CSV file."""
    frame = pd.read_csv(path)
    if len(frame) > MAX_ROWS:
        frame = frame.sample(MAX_ROWS, random_state=0)
    y = frame.pop(frame.columns[-1]).to_numpy(np.float64)
    columns = []
    for name in frame.columns:
        if pd.api.types.is_numeric_dtype(frame[name]):
            columns.append(Column(name))
            continue
        codes, levels = pd.factorize(frame[name], sort=True)
        frame[name] = np.where(codes < 0, np.nan, codes)
        columns.append(Column(name, tuple(levels)))
    layout = Layout(columns)
    return layout.expand(frame.to_numpy(np.float64)), y / y.std(), layout


def masked_table(path: Path, mechanism: Mechanism, rate: float, seed: int) -> Problem:
    X, y, _ = read_table(path)
    rng = np.random.default_rng(seed)
    train, test = _split(len(y), rng)
    gapped = with_gaps(X, rate, mechanism, seed=rng)
    whole = test[~np.isnan(X[test]).any(axis=1)]
    tests = {"partial": (gapped[test], y[test]), "complete": (X[whole], y[whole])}
    return Problem(gapped[train], y[train], tests)


def shifted_gaps(path: Path, seed: int) -> Problem:
    """Training rows with 10% gaps; test rows with fewer and with many more."""
    X, y, _ = read_table(path)
    rng = np.random.default_rng(seed)
    train, test = _split(len(y), rng)
    tests = {
        f"{rate}%": (with_gaps(X[test], rate / 100, seed=rng), y[test]) for rate in COVERAGE_RATES
    }
    return Problem(with_gaps(X[train], 0.1, seed=rng), y[train], tests)


def own_gaps(path: Path, seed: int) -> Problem:
    X, y, layout = read_table(path)
    train, test = _split(len(y), np.random.default_rng(seed))
    return Problem(X[train], y[train], {"partial": (X[test], y[test])}, layout)


def failing_inputs(path: Path, seed: int) -> Problem:
    """A table's own gaps. In the "failing" test rows, further cells are blanked at random."""
    X, y, layout = read_table(path)
    rng = np.random.default_rng(seed)
    train, test = _split(len(y), rng)
    lost = rng.random((len(test), len(layout.columns))) < FAILING_SHARE
    failing = np.where(lost[:, layout.groups], np.nan, X[test])
    tests = {"partial": (X[test], y[test]), "failing": (failing, y[test])}
    return Problem(X[train], y[train], tests, layout)


def stocks(path: Path, n: int, rate: float, feature_noise: float, seed: int) -> Problem:
    """Gaussian rows with the S&P 500 correlations and dense coefficients."""
    correlation = np.load(path).astype(np.float64)
    rng = np.random.default_rng(seed)
    return _simulated(
        correlation, rng.standard_normal(len(correlation)), n, rate, feature_noise, rng
    )


def sparse(n: int, p: int, rate: float, zero_share: float, seed: int) -> Problem:
    """Table 1 leaves its random covariance unstated: ours is Wishart with 2p degrees of freedom."""
    rng = np.random.default_rng(seed)
    root = rng.standard_normal((p, 2 * p))
    coefficients = rng.standard_normal(p) * (rng.permutation(p) >= zero_share * p)
    return _simulated(np.corrcoef(root), coefficients, n, rate, 0.0, rng)


def _simulated(
    covariance: FloatArray,
    coefficients: FloatArray,
    n: int,
    rate: float,
    feature_noise: float,
    rng: np.random.Generator,
) -> Problem:
    sample = fixed_pattern_sample(
        covariance, n + SIMULATED_TEST_ROWS, rate, coefficients=coefficients, seed=rng
    )
    X = sample.X + feature_noise * rng.standard_normal(sample.X.shape)
    # Complete test rows measure the coefficients, so they carry no outliers or feature noise.
    complete = sample.complete[n:]
    ordinary = complete @ coefficients + rng.standard_normal(len(complete))
    tests = {"partial": (X[n:], sample.y[n:]), "complete": (complete, ordinary)}
    return Problem(X[:n], sample.y[:n], tests)


def _split(n: int, rng: np.random.Generator) -> tuple[IntArray, IntArray]:
    test, train = np.split(rng.permutation(n), [round(TEST_SHARE * n)])
    return train, test

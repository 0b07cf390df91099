"""One fit on a Dask cluster of real processes: one worker against two, and a table beyond memory.

The tables are simulated, and written as Parquet files to the temporary folder. With what the
workers spill, the larger takes about 10 GB there.
"""

import multiprocessing
import pickle
import tempfile
import time
import timeit
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import dask.dataframe as dd
import numpy as np
import polars as pl

from benchmarks.harness import (
    Measure,
    argument_parser,
    peak_resident_bytes,
    progress,
    report,
    timed,
)
from benchmarks.loopback_cluster import LoopbackCluster
from rigid_engine.arrays import FloatArray
from rigid_engine.distributed.blocks import Held
from rigid_engine.distributed.cluster import Cluster, connect
from rigid_engine.distributed.fitting import fit_distributed
from rigid_engine.fitting import Fit, fit
from rigid_engine.moments.estimation import MomentEstimator
from rigid_engine.preparation.design import Design
from rigid_engine.preparation.training import prepare
from rigid_engine.progress import Progress
from rigid_engine.rows import Rows
from rigid_engine.settings import FitSettings
from rigid_engine.simulation import with_gaps
from rigid_engine.solvers.solver import Solver
from rigid_engine.solvers.states import BlockStates
from rigid_engine.threads import on_this_thread, single_threaded_blas
from rigid_engine.warmup import warm_fitting

N_TERMS = 20
GAP_RATE = 0.3
NEIGHBOUR_CORRELATION = 0.7
PARTITION_ROWS = 250_000
ROW_BYTES = 8 * (N_TERMS + 1)
# On so many rows validation would choose gamma = 0, which needs no ADMM at all.
SETTINGS = FitSettings(gamma=0.2)
MEBIBYTE = 2**20
# The rows of each table, the bytes that a process may use, and the duality gap to reach. A pass
# through the disk is slow, and further passes would show nothing new.
SIZES = {"in-memory": (4_000_000, 2**33, 1e-6), "on-disk": (13_000_000, 2**30, 1e-4)}


@dataclass(frozen=True)
class Run:
    """One fit, as its caller saw it. `peaks` are resident bytes, by the kind of process."""

    fitted: Fit
    seconds: float
    moment_passes: int
    pass_seconds: float
    pass_bytes: int
    received_bytes: int
    peaks: dict[str, int]


def partition(number: int) -> tuple[FloatArray, FloatArray]:
    lags = np.abs(np.subtract.outer(np.arange(N_TERMS), np.arange(N_TERMS)))
    root = np.linalg.cholesky(NEIGHBOUR_CORRELATION**lags)
    slopes = np.random.default_rng(0).standard_normal(N_TERMS)
    rng = np.random.default_rng([1, number])
    X = rng.standard_normal((PARTITION_ROWS, N_TERMS)) @ root.T
    return with_gaps(X, GAP_RATE, seed=rng), X @ slopes + rng.standard_normal(PARTITION_ROWS)


def write_table(folder: Path, n_rows: int) -> None:
    for number in range(n_rows // PARTITION_ROWS):
        X, y = partition(number)
        frame = pl.DataFrame(X).with_columns(y=y)
        frame.write_parquet(folder / f"{number:04}.parquet", compression="uncompressed")


def costs_of_a_row() -> Iterator[Measure]:
    """The CPU time of each kind of pass, and the bytes that a worker holds, on one partition."""
    rows = Rows(*partition(0))
    data = prepare(rows)
    blocks = data.table.blocks(data.rows)
    moments = MomentEstimator.from_settings(SETTINGS, N_TERMS)(blocks)
    stored, unstored = (Design.build(blocks, moments, store) for store in (True, False))
    one_pass = replace(SETTINGS, max_iter=1)
    for name, work in {
        "checking and cutting": lambda: prepare(rows).table.blocks(data.rows),
        "a pass of EM": lambda: Design.build(blocks, moments),
        "a pass of ADMM": lambda: Solver(stored, one_pass).solve(SETTINGS.gamma, 0.0),
        "a pass of ADMM, factors not kept": lambda: Solver(unstored, one_pass).solve(
            SETTINGS.gamma, 0.0
        ),
    }.items():
        with single_threaded_blas(), on_this_thread():
            seconds = min(timeit.repeat(work, timer=time.process_time, number=1, repeat=5))
        yield Measure(f"a row: CPU time of {name}", 1e9 * seconds / PARTITION_ROWS, None, "ns")
    for name, size in {
        "its block": Held.blocks(blocks).nbytes,
        "its factors": sum(factors.nbytes for factors in stored.stored_factors),
        "ADMM's state": 8 * BlockStates(stored, by_row=False).size,
    }.items():
        yield Measure(f"a row: {name}", size / PARTITION_ROWS, None, "bytes")


def run(table: Path, settings: FitSettings, n_workers: int, memory_bytes: int) -> Run:
    """The caller is a new process too, so that its peak is its own."""
    spawn = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as folder, LoopbackCluster(Path(folder)) as cluster:
        workers = [cluster.add_worker(memory_bytes) for _ in range(n_workers)]
        with ProcessPoolExecutor(1, mp_context=spawn) as pool:
            done = pool.submit(_call, table, settings, cluster.address, n_workers).result()
        done.peaks["a worker"] = max(peak_resident_bytes(worker.pid) for worker in workers)
        done.peaks["the scheduler"] = peak_resident_bytes(cluster.scheduler.pid)
    return done


def _call(table: Path, settings: FitSettings, address: str, n_workers: int) -> Run:
    stage, result = "", Cluster.result
    received: list[tuple[str, float, int]] = []

    def follow(reached: Progress) -> None:
        nonlocal stage
        stage = reached.stage

    def measured(cluster: Cluster, future: Any) -> Any:
        value = result(cluster, future)
        received.append((stage, time.perf_counter(), len(pickle.dumps(value))))
        return value

    with connect(address) as client, patch.object(Cluster, "result", measured):
        client.wait_for_workers(n_workers)
        client.run(warm_fitting)
        warm_fitting()
        frame = dd.read_parquet(sorted(table.iterdir()), split_row_groups=False)
        # Two selections would each read the files; one array is read once.
        rows = frame.to_dask_array()
        seconds, fitted = timed(
            lambda: fit_distributed(rows[:, :-1], rows[:, -1], settings, progress=follow)
        )
    passes = [(moment, size) for at, moment, size in received if at == "solving"]
    a_pass = float(np.median(np.diff([moment for moment, _ in passes])))
    total = sum(size for *_, size in received)
    n_moments = sum(at == "estimating moments" for at, *_ in received)
    peaks = {"the caller": peak_resident_bytes()}
    return Run(fitted, seconds, n_moments, a_pass, passes[-1][1], total, peaks)


def compare(n_rows: int, memory_bytes: int, tol: float) -> Iterator[Measure]:
    settings = replace(SETTINGS, tol=tol)
    spills = n_rows * ROW_BYTES > memory_bytes
    name = f"{n_rows:,} × {N_TERMS}, {memory_bytes // MEBIBYTE:,} MiB a process"
    with tempfile.TemporaryDirectory() as folder:
        write_table(Path(folder), n_rows)
        one, two = (run(Path(folder), settings, n_workers, memory_bytes) for n_workers in (1, 2))
        if not spills:
            yield from _against_a_local_fit(name, Path(folder), two)

    limit, solver = memory_bytes / MEBIBYTE, two.fitted.report.solver
    title = f"{name}: whole fit, two workers to one"
    yield Measure(title, two.seconds, one.seconds, "s", at_least=1.6, speedup=True)
    title = f"{name}: one of {solver.iterations} ADMM passes, two workers to one"
    yield Measure(title, two.pass_seconds, one.pass_seconds, "s", speedup=True)
    yield Measure(f"{name}: passes for the moments", two.moment_passes)
    yield Measure(f"{name}: duality gap", 1e6 * solver.duality_gap, None, "ppm", 1e6 * tol)
    yield Measure(f"{name}: to the caller in a pass", two.pass_bytes, None, "bytes")
    yield Measure(f"{name}: to the caller in all", two.received_bytes / MEBIBYTE, None, "MiB")
    if spills:
        size = n_rows * ROW_BYTES / MEBIBYTE
        yield Measure(f"{name}: the table, to the limit", size, limit, "MiB", at_least=2)
        for process in one.peaks:
            peak = max(one.peaks[process], two.peaks[process]) / MEBIBYTE
            yield Measure(f"{name}: peak of {process}, to the limit", peak, limit, "MiB", at_most=1)


def _against_a_local_fit(name: str, table: Path, spread: Run) -> Iterator[Measure]:
    rows = pl.read_parquet(sorted(table.iterdir())).to_numpy(order="c")
    seconds, local = timed(lambda: fit(rows[:, :-1], rows[:, -1], SETTINGS))
    yield Measure(f"{name}: two workers, to one local process", spread.seconds, seconds, "s")
    distance = abs(spread.fitted.report.solver.objective / local.report.solver.objective - 1)
    yield Measure(f"{name}: objective, from the local fit's", 1e6 * distance, None, "ppm", 1)


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--only", choices=SIZES, help="one of the two tables")
    args = parser.parse_args()
    warm_fitting()
    sizes = [size for name, size in SIZES.items() if args.only in (None, name)]
    sizes = [(2 * PARTITION_ROWS, 2**31, 1e-4)] if args.quick else sizes
    measures = [measure for size in progress(sizes, "scale") for measure in compare(*size)]
    measures += costs_of_a_row()
    if args.quick:  # The targets are set for the full sizes.
        measures = [replace(measure, at_most=None, at_least=None) for measure in measures]
    report("scale", measures, args.out)


if __name__ == "__main__":
    main()

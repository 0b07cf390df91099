"""Upload a clean CSV to a running service, beside Polars' own read and Parquet write."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
import psutil

from benchmarks.harness import (
    Measure,
    argument_parser,
    peak_resident_bytes,
    progress,
    report,
    timed,
)
from tests.support.deployment import Deployment, Server

MB = 10**6
REPEATS = 3
LEVELS = ["north", "south", "east", "west", "centre"]


def random_rows(n_rows: int, rng: np.random.Generator, *, mixed: bool) -> pl.DataFrame:
    """Twenty columns with 10% gaps: all measurements, or with counts, categories and dates too."""
    columns = [pl.Series(rng.normal(50, 20, n_rows).round(4)) for _ in range(12 if mixed else 20)]
    if mixed:
        columns += [pl.Series(rng.integers(100_000, size=n_rows)) for _ in range(4)]
        columns += [pl.Series(LEVELS).gather(rng.integers(5, size=n_rows)) for _ in range(3)]
        columns += [pl.Series(rng.integers(18_000, 20_000, n_rows)).cast(pl.Date)]
    return pl.DataFrame(
        column.set(pl.Series(rng.random(n_rows) < 0.1), None).alias(f"x{index}")
        for index, column in enumerate(columns)
    )


def write_table(path: Path, size: int, *, mixed: bool) -> int:
    """Write a CSV of about `size` bytes, and return its number of rows."""
    rng = np.random.default_rng(0)
    n_rows = 0
    with path.open("wb") as file:
        while file.tell() < size:
            rows = random_rows(5000, rng, mixed=mixed)
            file.write(rows.write_csv(include_header=not n_rows).encode())
            n_rows += rows.height
    return n_rows


def upload(server: Server, path: Path, n_rows: int) -> str:
    with path.open("rb") as file:
        reply = server.http.post("/v1/datasets", content=iter(lambda: file.read(MB), b""))
    dataset = reply.raise_for_status().json()
    if dataset["n_rows"] != n_rows:
        sys.exit(f"{path.name} has {n_rows} rows, but {dataset['n_rows']} were read.")
    return str(dataset["id"])


def upload_seconds(server: Server, path: Path, n_rows: int) -> float:
    """From the first byte sent until the dataset is profiled and flushed to disk."""
    seconds = []
    for _ in range(REPEATS):
        elapsed, dataset_id = timed(lambda: upload(server, path, n_rows))
        seconds.append(elapsed)
        server.http.delete(f"/v1/datasets/{dataset_id}").raise_for_status()
    return float(np.median(seconds))


def polars_seconds(path: Path) -> float:
    copy = path.with_suffix(".parquet")
    return timed(lambda: pl.read_csv(path).write_parquet(copy), REPEATS)[0]


def upload_memory(server: Server, path: Path, n_rows: int) -> int:
    """The API's growth in peak resident memory, plus all of its new helper's peak (Linux)."""
    before = psutil.Process(server.pid).memory_info().rss
    Path(f"/proc/{server.pid}/clear_refs").write_text("5")
    upload(server, path, n_rows)
    pids = [server.pid, *(process.pid for process in server.descendants())]
    return sum(map(peak_resident_bytes, pids)) - before


def measure(folder: Path, size: int, *, mixed: bool) -> list[Measure]:
    small, large = folder / "small.csv", folder / "large.csv"
    n_small = write_table(small, size // 10, mixed=mixed)
    n_large = write_table(large, size, mixed=mixed)
    small_mb, large_mb = small.stat().st_size / MB, large.stat().st_size / MB
    with Deployment(folder) as deployment:
        server = deployment.serve(worker=False)
        memory = upload_memory(server, large, n_large)
        large_seconds = upload_seconds(server, large, n_large)
        small_seconds = upload_seconds(server, small, n_small)
    name = f"{size // MB} MB, {'mixed types' if mixed else 'numbers'}"
    return [
        Measure(f"{name}: upload and profile", large_seconds, polars_seconds(large), "s", 3),
        Measure(
            f"{name}: time a megabyte, beside a tenth of the size",
            1000 * large_seconds / large_mb,
            1000 * small_seconds / small_mb,
            "ms",
            at_most=1.3,
        ),
        Measure(f"{name}: peak memory, beside the file", memory / MB, large_mb, "MB", at_most=3),
    ]


def main() -> None:
    args = argument_parser(__doc__).parse_args()
    measures = []
    for mixed in progress([False, True], "tables"):
        with tempfile.TemporaryDirectory() as folder:
            measures += measure(Path(folder), (20 if args.quick else 200) * MB, mixed=mixed)
    details = (
        "The peer reads the file from disk and writes Parquet with Polars' defaults. Ours also "
        "crosses loopback, profiles the table, and flushes it and the original to disk."
    )
    if args.quick:
        details += " At this size, a helper process's own memory outweighs the file."
    report("upload", measures, args.out, details)


if __name__ == "__main__":
    main()

"""Single-row predictions over loopback beside /health and MLflow, and a scoring job's memory.

python -m venv /tmp/peer && /tmp/peer/bin/pip install mlflow uvloop httptools
python -m benchmarks.serving --peer-python /tmp/peer/bin/python [--data DIR]
"""

import os
import statistics
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.harness import Measure, argument_parser, peak_memory_growth, progress, report
from benchmarks.serving import load, memory
from benchmarks.serving.peer import mlflow_server
from rigid_engine.simulation import with_gaps
from tests.support.calls import train
from tests.support.deployment import Deployment, Server

GAPS = 0.3
CONNECTIONS = 16


def simulated(n_rows: int, n_features: int, seed: int = 0) -> pl.DataFrame:
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_rows, n_features)) + rng.normal(size=(n_rows, 1))
    y = X @ np.linspace(-1, 2, n_features) + rng.normal(size=n_rows)
    return masked(pl.DataFrame(X.round(4)).with_columns(y=y))


def curved(n_rows: int, n_features: int) -> pl.DataFrame:
    """Curves and products, for which `auto` takes its costliest kind of model."""
    X = np.random.default_rng(0).normal(size=(n_rows, n_features + 1))
    y = 3 * np.sin(2 * X[:, 0]) + 3 * X[:, 1] * X[:, 2] + np.abs(X[:, 3:8]).sum(axis=1) + X[:, -1]
    return masked(pl.DataFrame(X[:, :-1].round(4)).with_columns(y=y))


def masked(table: pl.DataFrame) -> pl.DataFrame:
    """The table with random gaps in all but its last column, the target."""
    X = with_gaps(table[:, :-1].to_numpy().astype(float), GAPS, seed=0)
    return pl.DataFrame(X, table.columns[:-1]).fill_nan(None).with_columns(table[:, -1])


def serve(
    server: Server, table: pl.DataFrame, **params: str
) -> tuple[str, list[dict[str, float | None]]]:
    """Train on the first half. The second gives rows, many with patterns that were not stored."""
    half = table.height // 2
    model = train(server.http, table[:half].write_csv(), table.columns[-1], params=params)
    return f"/v1/models/{model['id']}", table[half:, :-1].to_dicts()


def latency(server: Server, table: pl.DataFrame, model: str = "linear") -> Measure:
    path, rows = serve(server, table, model=model)
    kind = server.http.get(path).json()["kind"]
    predictions = [load.request(f"{path}/predict", {"rows": [row]}) for row in rows]
    health = load.request("/health")
    load.latencies(server.port, [health, predictions[0]] * 200)
    ours, probe = [], []
    for start in range(0, len(rows), 50):  # In turns, so that both meet the same noise.
        probe += load.latencies(server.port, [health] * 51)[1:]
        ours += load.latencies(server.port, [health, *predictions[start : start + 50]])[1:]
    return Measure(
        f"median latency of a row of {table.width - 1} columns, {model=} ({kind}), beside /health",
        1e6 * statistics.median(ours),
        1e6 * statistics.median(probe),
        "µs",
        at_most=2,
    )


def throughput(
    server: Server, table: pl.DataFrame, python: Path | None, folder: Path, seconds: float
) -> list[Measure]:
    path, rows = serve(server, table)

    def rate(port: int, route: str, key: str) -> float:
        requests = [load.request(route, {key: [row]}) for row in rows]
        load.throughput(port, requests, CONNECTIONS, seconds / 5)
        return load.throughput(port, requests, CONNECTIONS, seconds)

    peer = None
    if python is not None:
        table[: table.height // 2].write_csv(folder / "training.csv")
        with mlflow_server(python, folder / "training.csv", os.cpu_count() or 1) as port:
            peer = rate(port, "/invocations", "dataframe_records")
    return [
        Measure(
            f"single rows a second at /{route}, beside MLflow",
            rate(server.port, f"{path}/{route}", key),
            peer,
            at_least=5 if peer else None,
        )
        for route, key in (("predict", "rows"), ("invocations", "dataframe_records"))
    ]


def scoring_memory(server: Server, folder: Path, n_rows: int) -> list[Measure]:
    path, _ = serve(server, simulated(4000, 20))
    export = server.http.get(f"{path}/export").content
    small, large = (
        memory.store(simulated(n, 20, seed=1).with_row_index("id"), folder / f"{n}.parquet")
        for n in (n_rows, 10 * n_rows)
    )
    return [
        Measure(
            f"memory to score {10 * n_rows:,} x 20 to {output}, beside a tenth of the rows",
            peak_memory_growth(memory.scoring, export, large, output) / 2**20,
            peak_memory_growth(memory.scoring, export, small, output) / 2**20,
            "MiB",
            at_most=1.25,
        )
        for output in ("csv", "parquet")
    ]


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--peer-python", type=Path, help="an interpreter that has mlflow")
    args = parser.parse_args()
    python = args.peer_python and args.peer_python.absolute()
    n_rows, seconds, scored_rows = (1000, 1, 150_000) if args.quick else (5000, 8, 400_000)
    if args.data:
        wine = args.data / "uci" / "wine_quality_white.csv"
        narrow = masked(pl.read_csv(wine, infer_schema_length=None))
    else:
        narrow = simulated(n_rows, 11)

    with tempfile.TemporaryDirectory() as name, Deployment(name) as deployment:
        server, folder = deployment.serve(), Path(name)
        steps = [
            lambda: [latency(server, narrow), latency(server, simulated(n_rows, 50))],
            lambda: [latency(server, table, "auto") for table in (narrow, curved(n_rows, 30))],
            lambda: throughput(server, narrow, python, folder, seconds),
            lambda: scoring_memory(server, folder, scored_rows),
        ]
        measures = [measure for step in progress(steps, "serving") for measure in step()]

    data = "the white wine table" if args.data else "a simulated table"
    details = (
        f"Rows have {GAPS:.0%} gaps, and /predict gives an interval and the imputed values. "
        f"Throughput is on {data} of 11 columns, over {CONNECTIONS} connections. RIGID runs one "
        "API process; `mlflow models serve` runs a worker a core, with a model that fills in means "
        "and takes one product in NumPy."
    )
    if python is None:
        details += " MLflow was not run: give --peer-python."
    report("serving", measures, args.out, details)


if __name__ == "__main__":
    main()

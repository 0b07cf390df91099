"""Run what has no result yet. Results are kept as they come, in one JSON Lines file a method."""

import json
import sys
import time
import warnings
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

from benchmarks.accuracy.experiments import Series
from benchmarks.accuracy.methods import LABELS, obstacle, score
from benchmarks.harness import progress

KEY = ("experiment", "dataset", "setting", "draw", "method")

Key = tuple[str, str, str, int, str]
Case = tuple[Series, int]


def key(case: Case, method: str) -> Key:
    series, draw = case
    return series.experiment, series.dataset, series.setting, draw, method


def load(folder: Path) -> dict[Key, dict[str, Any]]:
    """The latest record for each key."""
    records = (
        json.loads(line)
        for path in sorted(folder.glob("*.jsonl"))
        for line in path.read_text(encoding="utf-8").splitlines()
    )
    return {tuple(record[field] for field in KEY): record for record in records}


def forget(folder: Path, cases: Iterable[Case], methods: Collection[str]) -> None:
    stale = {key(case, method) for case in cases for method in methods}
    kept = load(folder)
    for method in methods:
        records = [record for k, record in kept.items() if k[-1] == method and k not in stale]
        _file(folder, method).write_text("".join(map(_line, records)), encoding="utf-8")


def run(folder: Path, cases: Iterable[Case], methods: Collection[str]) -> None:
    """A result's "seconds" are of CPU, on one thread, for the fit and its predictions."""
    kept = load(folder)
    pending = {
        case: [m for m in case[0].methods_for(case[1]) if m in methods and key(case, m) not in kept]
        for case in cases
    }
    reused = sum(key(case, method) in kept for case in pending for method in methods)
    notes = {f"Reused {reused} results kept in {folder}; see --rerun."} if reused else set()
    for case in progress([case for case in pending if pending[case]], "accuracy"):
        problem = case[0].problem(case[1])
        for method in pending[case]:
            if reason := obstacle(method, problem):
                notes.add(f"Skipped {LABELS[method]}: {reason}.")
                continue
            start = time.process_time()
            with (
                threadpool_limits(1),
                warnings.catch_warnings(action="ignore", category=ConvergenceWarning),
            ):
                figures = score(method, problem)
            record = dict(zip(KEY, key(case, method), strict=True)) | figures
            with _file(folder, method).open("a", encoding="utf-8") as file:
                file.write(_line(record | {"seconds": time.process_time() - start}))
    for note in sorted(notes):
        print(note, file=sys.stderr)


def _file(folder: Path, method: str) -> Path:
    return folder / f"{method}.jsonl"


def _line(record: dict[str, Any]) -> str:
    return json.dumps(record) + "\n"

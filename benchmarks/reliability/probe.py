"""One-row predictions, timed while something else goes on."""

import http.client
import json
import time
from collections.abc import Callable
from contextlib import closing

import numpy as np

from benchmarks.harness import Measure

ROW = json.dumps({"rows": [{"x0": 0.3, "x2": -1.2, "x5": 0.8}]})
PREDICT = ("POST", "/v1/models/strain/predict", ROW)
JSON = {"Content-Type": "application/json"}


def latencies(port: int, seconds: float, going: Callable[[], bool] = bool) -> list[float]:
    """For `seconds`, and then while `going()`. The client pauses, so the strain gets both cores."""
    times, deadline = [], time.monotonic() + seconds
    with closing(connect(port)) as connection:
        while time.monotonic() < deadline or going():
            time.sleep(0.001)
            start = time.perf_counter()
            if send(connection, *PREDICT) != 200:
                raise RuntimeError("A prediction failed.")
            times.append(time.perf_counter() - start)
    return times


def beside_idle(during: str, busy: list[float], idle: list[float]) -> list[Measure]:
    ours, before = (1e3 * np.percentile(times, [50, 99]) for times in (busy, idle))
    return [
        Measure(f"prediction p50 {during}, to idle", ours[0], before[0], "ms"),
        Measure(f"prediction p99 {during}, to idle", ours[1], before[1], "ms", at_most=3),
    ]


def connect(port: int, timeout: float = 60) -> http.client.HTTPConnection:
    return http.client.HTTPConnection("127.0.0.1", port, timeout=timeout)


def send(
    connection: http.client.HTTPConnection, method: str, path: str, body: str | bytes | None
) -> int:
    connection.request(method, path, body, JSON if isinstance(body, str) else {})
    reply = connection.getresponse()
    reply.read()
    return reply.status

"""What every benchmark shares: flags, progress, timing, peak memory and the table of targets."""

import argparse
import multiprocessing
import os
import platform
import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import psutil
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits
from tqdm import tqdm

T = TypeVar("T")

MET_COLOUR, MISSED_COLOUR, NEUTRAL_COLOUR = "#2a7f62", "#c0392b", "#7f8c9a"


@dataclass(frozen=True)
class Measure:
    """Our figure beside a peer's from the same run, and the bounds their ratio must keep.

    The ratio is ours / peer, or peer / ours ("times faster") when `speedup` is set. With no peer,
    the bounds apply to our figure itself. With no bound, the row is only reported.
    """

    name: str
    ours: float
    peer: float | None = None
    unit: str = ""
    at_most: float | None = None
    at_least: float | None = None
    speedup: bool = False

    @property
    def ratio(self) -> float | None:
        if self.peer is None:
            return None
        return self.peer / self.ours if self.speedup else self.ours / self.peer

    @property
    def met(self) -> bool | None:
        if self.at_most is None and self.at_least is None:
            return None
        value = self.ours if self.ratio is None else self.ratio
        low_enough = self.at_most is None or value <= self.at_most
        return low_enough and (self.at_least is None or value >= self.at_least)

    @property
    def target(self) -> str:
        if self.at_least is not None and self.at_most is not None:
            return f"{self.at_least:g} to {self.at_most:g}"
        if self.at_least is not None:
            return f"≥ {self.at_least:g}"
        return "" if self.at_most is None else f"≤ {self.at_most:g}"


def argument_parser(description: str | None) -> argparse.ArgumentParser:
    """The flags of every benchmark; add your own before parsing."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="small sizes, to check that it runs")
    parser.add_argument("--data", type=Path, help="folder of benchmark data")
    parser.add_argument(
        "--out", type=Path, default=Path(__file__).parent / "results", help="folder for results"
    )
    return parser


def progress(items: Iterable[T], description: str) -> Iterable[T]:
    """Iterate behind a progress bar, drawn only on a terminal."""
    return tqdm(items, desc=description, disable=None, leave=False)


def timed(work: Callable[[], T], repeats: int = 1) -> tuple[float, T]:
    """The median wall-clock seconds of `work`, and its last result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), result


def peer_seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The better of a peer's times with its default BLAS threads and with one, often the faster."""
    with threadpool_limits(1, user_api="blas"):
        on_one_thread, _ = timed(work, repeats)
    return min(on_one_thread, timed(work, repeats)[0])


def peak_memory_growth(prepare: Callable[..., Callable[[], object]], *args: Any) -> int:
    """Bytes by which some work raises peak resident memory, in a fresh process (Linux).

    `prepare(*args)`, a module-level function, builds the inputs and returns the work to measure.
    """
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure_growth, prepare, args).result()


def _measure_growth(prepare: Callable[..., Callable[[], object]], args: tuple[Any, ...]) -> int:
    work = prepare(*args)
    Path("/proc/self/clear_refs").write_text("5")  # Forgets the peak that preparing reached.
    before = peak_resident_bytes()
    work()
    return peak_resident_bytes() - before


def peak_resident_bytes(process: int | str = "self") -> int:
    status = Path(f"/proc/{process}/status").read_text()
    return 1024 * int(status.partition("VmHWM:")[2].split()[0])


def hardware() -> str:
    """One line on the machine, to stand beside any figure."""
    cpuinfo = Path("/proc/cpuinfo")
    text = cpuinfo.read_text() if cpuinfo.exists() else ""
    model = text.partition("model name")[2].partition("\n")[0].strip(" \t:") or platform.machine()
    memory = psutil.virtual_memory().total / 2**30
    return (
        f"{model}, {os.cpu_count()} cores, {memory:.0f} GiB, "
        f"{platform.system()}, Python {platform.python_version()}"
    )


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def measures_table(measures: Iterable[Measure]) -> str:
    verdicts = {True: "met", False: "**missed**", None: ""}
    rows = (
        [
            m.name,
            _figure(m.ours, m.unit),
            _figure(m.peer, m.unit),
            _figure(m.ratio, "× faster" if m.speedup else ""),
            m.target,
            verdicts[m.met],
        ]
        for m in measures
    )
    return markdown_table(["measure", "ours", "peer", "ratio", "target", "verdict"], rows)


def _figure(value: float | None, unit: str) -> str:
    if value is None:
        return ""
    digits = f"{value:,.0f}" if abs(value) >= 100 else f"{value:#.3g}"
    return f"{digits} {unit}".strip()


def plot_ratios(measures: Iterable[Measure], path: Path) -> None:
    """A bar for each ratio to a peer, with a tick at its target."""
    compared = [(m, m.ratio) for m in measures if m.ratio is not None]
    figure = Figure(figsize=(10, 1 + 0.35 * len(compared)), layout="constrained")
    axes = figure.subplots()
    colours = {True: MET_COLOUR, False: MISSED_COLOUR, None: NEUTRAL_COLOUR}
    for row, (measure, ratio) in enumerate(compared):
        axes.barh(row, ratio - 1, left=1, color=colours[measure.met])
        bounds = [bound for bound in (measure.at_least, measure.at_most) if bound is not None]
        axes.vlines(bounds, row - 0.45, row + 0.45, color="black")
    axes.set_yticks(range(len(compared)), [measure.name for measure, _ in compared], fontsize=8)
    axes.invert_yaxis()
    axes.set(xscale="log", xlabel="ratio to the peer (tick: target; green: met; red: missed)")
    figure.savefig(path, dpi=110)


def report(name: str, measures: Sequence[Measure], out: Path, details: str = "") -> None:
    """Print the targets and any further Markdown; keep them and the plot as NAME.md and .png."""
    text = "\n\n".join(filter(None, [measures_table(measures), details, hardware()])) + "\n"
    out.mkdir(parents=True, exist_ok=True)
    (out / f"{name}.md").write_text(text, encoding="utf-8")
    plot_ratios(measures, out / f"{name}.png")
    print(text)

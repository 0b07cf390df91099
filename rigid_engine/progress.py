"""Reporting how far a fit has come."""

import threading
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """The stage a fit is in, and the share of the whole fit that is done. It never goes back."""

    stage: str
    fraction: float


class Tracker:
    """Turns each stage's own progress into that of the whole fit.

    The callback runs only on the thread that started the fit, and may raise to abort it.
    """

    def __init__(
        self, callback: Callable[[Progress], None] | None, weights: dict[str, float]
    ) -> None:
        """`weights` gives the stages in order, each with its share of the time."""
        self._callback = callback
        self._weights = weights
        self._thread = threading.get_ident()
        self._stage, self._fraction = next(iter(weights)), 0.0

    @classmethod
    def within(cls, progress: Callable[[float], None], weights: dict[str, float]) -> "Tracker":
        """For stages that together make up one stage of a larger fit."""
        return cls(lambda reached: progress(reached.fraction), weights)

    def stage(self, name: str) -> Callable[[float], None]:
        """Announce a stage. The result takes the share of that stage that is done."""
        weights = list(self._weights.values())
        before = sum(weights[: list(self._weights).index(name)])

        def report(done: float) -> None:
            if self._callback and threading.get_ident() == self._thread:
                fraction = (before + self._weights[name] * min(done, 1.0)) / sum(weights)
                self._fraction = min(max(self._fraction, fraction), 1.0)
                self._stage = name
                self.repeat()

        report(0.0)
        return report

    def repeat(self) -> None:
        """Report the same progress again, so that the callback can abort a long wait."""
        if self._callback:
            self._callback(Progress(self._stage, self._fraction))


def part(progress: Callable[[float], None], start: float, stop: float) -> Callable[[float], None]:
    """The progress of a step that takes its parent from `start` to `stop`."""
    return lambda done: progress(start + (stop - start) * done)

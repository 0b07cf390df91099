"""A background chore that repeats, and outlasts its own failures."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

logger = logging.getLogger(__name__)


@contextmanager
def repeating(chore: Callable[[], object], seconds: float, name: str) -> Iterator[None]:
    """Run `chore` in a thread, now and then every `seconds`, until the block ends."""
    stop = threading.Event()

    def repeat() -> None:
        failing = False
        while not stop.is_set():
            try:
                chore()
            except Exception as error:
                if not failing:  # One line for an outage, not one a turn.
                    logger.warning("%s failed (%s); trying on", name, type(error).__name__)
                failing = True
            else:
                if failing:
                    logger.info("%s works again", name)
                failing = False
            stop.wait(seconds)

    thread = threading.Thread(target=repeat, name=name, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(timeout=5)

"""Progress bars. They appear once the work proves slow, and leave no trace.

They need tqdm, which the SDK alone does not bring. Without it there are none.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

_DELAY_SECONDS = 0.2
_LARGE_BYTES = 2**23
_LAYOUT = "{desc:<28.28} {percentage:3.0f}%|{bar}| {elapsed}"


@contextmanager
def stage_bar(shown: bool, delay: float = _DELAY_SECONDS) -> Iterator[Callable[[str, float], None]]:
    """Gives a function that takes the stage and the share of the work that is done."""
    if not shown or not find_spec("tqdm"):
        yield lambda stage, fraction: None
        return
    with _bar(total=1.0, bar_format=_LAYOUT, delay=delay) as bar:

        def show(stage: str, fraction: float) -> None:
            stage = stage if stage.isprintable() else "working"
            bar.n = min(fraction, 1.0)
            bar.set_description_str(stage, refresh=not delay and stage != bar.desc)
            bar.update(0)

        yield show


@contextmanager
def upload_bar(shown: bool, size: int) -> Iterator[Callable[[int], object]]:
    """Gives a function that takes the size of each chunk sent."""
    if not shown or size < _LARGE_BYTES or not find_spec("tqdm"):
        yield lambda sent: None
        return
    with _bar(total=size, desc="uploading", unit="B", unit_scale=True) as bar:

        def advance(sent: int) -> None:
            bar.update(sent)
            if bar.n >= size:
                bar.set_description_str("reading")

        yield advance


def _bar(**options: Any) -> Any:
    from tqdm import tqdm

    return tqdm(leave=False, miniters=0, dynamic_ncols=True, **options)

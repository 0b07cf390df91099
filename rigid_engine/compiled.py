"""How the engine's kernels are compiled, and how a caller learns that they are being compiled."""

import inspect
import logging
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.extending import _Intrinsic
from numba.core.runtime.nrt import rtsys
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])

logger = logging.getLogger("rigid_engine")

# Sums may be reordered, so that they vectorise, but NaN keeps its meaning: it marks a gap.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
_FIRST_USE = "RIGID is compiling its kernels, which takes up to a minute. "
_KEPT = "Later runs will not need to."
_NOT_KEPT = "No folder can keep them for later runs: set NUMBA_CACHE_DIR to one that is writable."


_watcher: ContextVar[Callable[[float], None] | None] = ContextVar("watcher", default=None)


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk where possible, and release the GIL while running.

    It must call other files' kernels by their own names, not through their modules.
    """
    return _compiled(function, _FAST_MATH)


def ordered_kernel(function: Function) -> Function:
    """A `kernel` whose arithmetic keeps its order, for loops that update an array cell by cell.

    LLVM picks the vector or the scalar form of such a loop by where the arrays lie. Were the two
    reordered differently, a fit would not repeat to the last bit.
    """
    return _compiled(function, {"contract"})


def _compiled(function: Function, fastmath: set[str]) -> Function:
    function.__qualname__ += f"_{_checksum_of_imports(function):08x}"
    options: dict[str, Any] = {"fastmath": fastmath, "error_model": "numpy", "nogil": True}
    dispatcher = numba.njit(**options)(function)
    with suppress(RuntimeError):  # A read-only install, and no writable home.
        dispatcher._cache = _QuickCache(function)  # type: ignore[no-untyped-call]
    return cast(Function, dispatcher)


class _QuickCache(FunctionCache):
    """Numba's cache, but a kernel that is found there is loaded without readying the compiler.

    That takes longer than all the rest of a small prediction. Compiled code needs only the runtime.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)  # type: ignore[no-untyped-call]


def _checksum_of_imports(function: Callable[..., Any]) -> int:
    """Numba files a kernel under its name, and checks only its own file for changes.

    This puts in the name all that it compiles in from elsewhere: constants, intrinsics, and other
    kernels, whose names hold such a checksum in turn.
    """
    used = []
    for name, value in sorted(function.__globals__.items()):
        if isinstance(value, int | float):
            used.append(f"{name}={value}")
        elif is_jitted(value) and value.__module__ != function.__module__:
            used.append(f"{name}={value.py_func.__qualname__}")
        elif isinstance(value, _Intrinsic):
            used.append(f"{name}={zlib.crc32(_source_of(inspect.unwrap(value)))}")
    return zlib.crc32(_source_of(function) + ",".join(used).encode())


def _source_of(function: Callable[..., Any]) -> bytes:
    return Path(function.__code__.co_filename).read_bytes()


@cache
def _count_kernels() -> int:
    sources = (path.read_text(encoding="utf-8") for path in Path(__file__).parent.rglob("*.py"))
    return sum(len(re.findall(r"^@\w*kernel$", source, re.MULTILINE)) for source in sources)


@contextmanager
def watching_compilation(report: Callable[[float], None]) -> Iterator[None]:
    """Tell `report` the share of the kernels compiled so far, whenever this thread compiles one."""
    token = _watcher.set(report)
    try:
        yield
    finally:
        _watcher.reset(token)


class _Announcer(event.Listener):
    """Tells the watcher, or else the log, so that a first run never just seems to hang."""

    def __init__(self) -> None:
        self._started: set[str] = set()

    def on_start(self, event: Any) -> None:
        dispatcher = event.data["dispatcher"]
        if not dispatcher.py_func.__module__.startswith("rigid_engine."):
            return
        if report := _watcher.get():
            report(len(self._started) / _count_kernels())
        elif not self._started:
            logger.warning(_FIRST_USE + (_KEPT if dispatcher.stats.cache_path else _NOT_KEPT))
        self._started.add(dispatcher.py_func.__qualname__)

    def on_end(self, event: Any) -> None:
        """Only starts are counted: a kernel ends after all those that it calls."""


event.register("numba:compile", _Announcer())  # type: ignore[no-untyped-call]

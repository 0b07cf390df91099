"""How much memory this process may use: the machine's, or less under a control group."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil


def usable_memory(root: Path = Path("/")) -> int:
    limits = [psutil.virtual_memory().total]
    for file in _limit_files(root):
        with suppress(OSError, ValueError):  # No such group, or one whose limit is "max".
            limits.append(int(file.read_text()))
    return min(limits)


def _limit_files(root: Path) -> Iterator[Path]:
    """Those of the process's groups and of all above them, in either version of the interface.

    A container sees its own group at the top, whatever path it is listed under.
    """
    groups = root / "sys/fs/cgroup"
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        memberships = ["0::/", "1:memory:/"]
    for line in memberships:
        _, controllers, path = line.split(":", 2)
        own = Path(path.lstrip("/"))
        for group in (own, *own.parents):
            if not controllers:
                yield groups / group / "memory.max"
            elif "memory" in controllers.split(","):
                yield groups / "memory" / group / "memory.limit_in_bytes"

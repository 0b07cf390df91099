import psutil
import pytest

from app.processes.memory import usable_memory

NO_LIMIT_V1 = 9223372036854771712


@pytest.mark.parametrize(
    ("memberships", "files"),
    [
        ("0::/", {"memory.max": 5000}),
        ("0::/a.slice/b", {"a.slice/memory.max": 5000, "a.slice/b/memory.max": "max"}),
        ("5:cpu,cpuacct:/x\n4:memory:/docker/1f", {"memory/memory.limit_in_bytes": 5000}),
        (
            "4:memory:/job\n0::/job",
            {"memory/memory.limit_in_bytes": NO_LIMIT_V1, "memory/job/memory.limit_in_bytes": 5000},
        ),
    ],
    ids=["v2-container", "v2-service", "v1-container", "v1-service"],
)
def test_the_tightest_control_group_counts(tmp_path, memberships, files):
    assert usable_memory(tmp_path) == psutil.virtual_memory().total
    written = {f"sys/fs/cgroup/{name}": limit for name, limit in files.items()}
    for name, content in (written | {"proc/self/cgroup": memberships}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    assert usable_memory(tmp_path) == 5000

import time
from contextlib import closing
from functools import partial
from threading import Thread

import pytest

from app.processes.forks import ForkServer
from app.processes.inside import report_progress
from app.settings import Settings
from app.worker.child import run_in_child


class Returning(partial):
    """A task that needs none of this module, which a child could not import."""

    preloads = ()

    def __reduce__(self):
        return partial, (self.func, *self.args)


@pytest.mark.parametrize("started_by_the_worker", [True, False])
def test_a_job_says_that_it_waits_for_the_compiler(tmp_path, started_by_the_worker):
    compiling = (
        "report('compiling', 0.5)\n"
        "for _ in range(6000):\n    if heard.exists(): break\n    sleep(0.01)"
    )
    names = {"report": report_progress, "heard": tmp_path / "heard", "sleep": time.sleep}
    seen = []

    def report(stage, fraction):
        seen.append((stage, fraction))
        if seen.count(("compiling", 0.5)) == 2:
            (tmp_path / "heard").touch()

    with closing(ForkServer(partial(exec, compiling, names))) as forks:
        if started_by_the_worker:
            Thread(target=forks.start).start()
        assert run_in_child(forks, Returning(callable), Settings(), report) is True
    assert seen.count(("compiling", 0.5)) >= 2

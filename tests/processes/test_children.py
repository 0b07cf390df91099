"""A spawned child and a forked one keep the same contract."""

import gc
import os
import signal
import time
from contextlib import closing

import psutil
import pytest

from app.processes.child import Child, ChildDied
from app.processes.forks import ForkServer
from app.processes.inside import ChildBug, report_progress
from rigid_engine.errors import EngineError
from tests.support.deployment import eventually
from tests.support.fits import has_ended


@pytest.fixture
def forks():
    with closing(ForkServer(gc.freeze)) as forks:
        yield forks


@pytest.fixture(params=["spawned", "forked"])
def child(request, forks):
    with closing(Child.spawn(3) if request.param == "spawned" else forks.fork(3)) as child:
        yield child


def test_results_and_errors_come_back_and_the_child_lives_on(child):
    pid = child.call(os.getpid)
    assert pid != os.getpid()
    assert child.call(os.nice, 0) == min(os.nice(0) + 3, 19)
    with pytest.raises(FileNotFoundError):
        child.call(os.stat, "/no/such/file")
    with pytest.raises(EngineError, match="why") as refused:
        child.call(exec, "from rigid_engine import EngineError; raise EngineError('code', 'why')")
    assert refused.value.code == "code"
    with pytest.raises(ChildBug, match="a secret cell") as bug:
        child.call(float, "a secret cell")
    assert "ValueError" in bug.value.where
    assert "secret" not in bug.value.where
    assert child.call(os.getpid) == pid


def test_the_watcher_sees_progress_and_memory_and_can_kill(child):
    pid = child.call(os.getpid)
    work = "held = b'x' * 2**26; report('holding', 0.5); __import__('time').sleep(60)"

    def watch(usage):
        if usage.progress == ("holding", 0.5) and usage.memory_bytes > 2**25:
            raise InterruptedError
        assert usage.seconds < 30

    with pytest.raises(InterruptedError):
        child.call(exec, work, {"report": report_progress}, watch=watch)
    assert not psutil.pid_exists(pid)
    assert not child.is_idle


def test_a_death_gives_its_signal(child):
    with pytest.raises(ChildDied) as death:
        child.call(signal.raise_signal, signal.SIGKILL)
    assert death.value.status == -signal.SIGKILL


def test_a_dead_fork_server_takes_its_child_along_and_is_replaced(forks):
    with closing(forks.fork(0)) as child:
        server = psutil.Process(child.call(os.getppid))
        server.kill()
        with pytest.raises(ChildDied):
            child.call(time.sleep, 60)
    eventually(lambda: has_ended(server))
    with closing(forks.fork(0)) as child:
        assert child.call(os.getppid) != server.pid

import os
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from rigid_engine import threads
from rigid_engine.fitting import fit
from rigid_engine.settings import FitSettings
from rigid_engine.threads import Errands, parallel_map, single_threaded_blas
from tests.support.problems import linear_table


@pytest.fixture(autouse=True)
def _two_threads(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 2)


def meet_on_two_threads(then=lambda item: item):
    barrier = threading.Barrier(2, timeout=20)
    return parallel_map(lambda item: (barrier.wait(), then(item))[1], range(2))


def test_work_runs_at_once_may_nest_and_comes_back_in_order():
    results = meet_on_two_threads(lambda i: parallel_map(lambda j: (i, j), range(2)))

    assert results == [[(0, 0), (0, 1)], [(1, 0), (1, 1)]]


def test_errands_run_at_once_and_each_only_once():
    errands, barrier, done = Errands(), threading.Barrier(2, timeout=20), []
    results = [errands.add(lambda k=k: (barrier.wait(), done.append(k), k)[2]) for k in range(2)]

    errands.run()

    assert [result() for result in results] == sorted(done) == [0, 1]


@pytest.mark.parametrize("on_caller", [True, False])
def test_an_error_on_either_thread_reaches_the_caller(on_caller):
    caller = threading.get_ident()

    with pytest.raises(ZeroDivisionError):
        meet_on_two_threads(lambda _: 1 / ((threading.get_ident() == caller) != on_caller))


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_gets_threads_of_its_own():
    meet_on_two_threads()

    if (child := os.fork()) == 0:
        try:
            os._exit(meet_on_two_threads() != [0, 1])
        finally:
            os._exit(1)

    assert os.waitpid(child, 0)[1] == 0


def test_blas_gets_its_threads_back_when_the_last_overlapping_fit_ends():
    def counts():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    with threadpool_limits(2, user_api="blas"):
        before = counts()
        first, second = single_threaded_blas(), single_threaded_blas()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        during = counts()
        second.__exit__(None, None, None)

        assert 1 in during
        assert counts() == before


def test_a_fit_is_the_same_on_one_thread_on_two_and_beside_another_fit(monkeypatch):
    X, y = linear_table(3000, 25)

    def coefficients(_=None):
        return fit(X, y, FitSettings(gamma=0.2, cv=2)).model.coefficients

    with ThreadPoolExecutor(2) as pool:
        concurrent = list(pool.map(coefficients, range(2)))
    monkeypatch.setattr(threads, "thread_count", lambda: 1)

    np.testing.assert_array_equal(concurrent, [coefficients()] * 2)

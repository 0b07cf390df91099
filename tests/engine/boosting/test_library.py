import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rigid_engine.boosting.library import COMMON, forests_of, lightgbm, trees_of

X = np.random.default_rng(0).normal(size=(400, 4)).round(1)


def train(labels, n_rounds, **parameters):
    library = lightgbm()
    return library.train(COMMON | parameters, library.Dataset(X, labels), n_rounds)


@pytest.mark.parametrize("n_rounds", [None, 7])
def test_our_kernel_gives_what_lightgbm_does(n_rounds):
    booster = train(X[:, 0] * X[:, 1], 30, min_data_in_leaf=3)
    forest = trees_of(booster, n_rounds)
    assert_allclose(forest.predict(X), booster.predict(X, num_iteration=n_rounds), atol=1e-6)
    roots = forest.values[: forest.n_trees].sum()
    assert_allclose(roots + forest.credit(X).sum(axis=1), forest.predict(X), atol=1e-12)


def test_each_class_gets_its_own_trees():
    booster = train(X[:, :3].argmax(axis=1), 5, objective="multiclass", num_class=3)
    scores = np.column_stack([forest.predict(X) for forest in forests_of(booster)])
    assert_allclose(scores, booster.predict(X, raw_score=True), atol=1e-6)


def test_a_tree_that_never_split_is_a_constant():
    forest = trees_of(train(X[:, 0] + 5, 3, min_data_in_leaf=400))
    assert_allclose(forest.predict(X), X[:, 0].mean() + 5, rtol=1e-6)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux wheels borrow OpenMP")
def test_lightgbms_library_loads_without_the_systems_openmp():
    program = """
import ctypes, importlib.util, pathlib
from rigid_engine.boosting.library import borrow_openmp
borrow_openmp()
package = pathlib.Path(importlib.util.find_spec("lightgbm").origin).parent
ctypes.CDLL(str(package / "lib" / "lib_lightgbm.so"))
print(*{line.split()[5] for line in open("/proc/self/maps") if "libgomp" in line})
"""
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert run.stdout.split() == ["/memfd:libgomp"], run.stderr

import os
import subprocess
import sys

KERNELS = {
    "inner": "from rigid_engine.compiled import kernel\n\n@kernel\ndef inner():\n    return {}\n",
    "outer": "from inner import inner\nfrom rigid_engine.compiled import kernel\n\n"
    "@kernel\ndef outer():\n    return inner()\n",
}
ONE_KERNEL = """
import numpy as np
from rigid_engine.compiled import watching_compilation
from rigid_engine.gaps.triangular import dot, multiply

print(dot(np.ones(3), np.ones(3)))
with watching_compilation(lambda done: print(f"compiling {done}")):
    multiply(np.ones(1), 1, np.ones(1), np.ones(1))
"""


def run(script, folder, **environment):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_CACHE")}
    return subprocess.run(
        [sys.executable, "-B", "-c", script],
        cwd=folder,
        env=inherited | environment,
        capture_output=True,
        text=True,
        check=True,
    )


def test_a_change_to_a_called_kernel_in_another_file_is_not_hidden_by_the_cache(tmp_path):
    (tmp_path / "outer.py").write_text(KERNELS["outer"])
    for answer in (1, 2):
        (tmp_path / "inner.py").write_text(KERNELS["inner"].format(answer))

        assert run("from outer import outer; print(outer())", tmp_path).stdout == f"{answer}\n"
    assert list(tmp_path.glob("__pycache__/outer*.nbc"))


def test_with_nowhere_to_cache_the_kernels_run_and_say_that_they_are_compiling(tmp_path):
    # Root can write anywhere, so Numba is left with only the folder that is not set.
    result = run(ONE_KERNEL, tmp_path, NUMBA_CACHE_LOCATOR_CLASSES="UserProvidedCacheLocator")

    answer, progress = result.stdout.splitlines()
    assert answer == "3.0"
    assert 0 < float(progress.removeprefix("compiling ")) < 1
    assert result.stderr.count("compiling its kernels") == 1
    assert "NUMBA_CACHE_DIR" in result.stderr


SMALL_FIT = """
import sys
import numpy as np
from rigid_engine.fitting import fit
from rigid_engine.predictor import Predictor

X = np.random.default_rng(0).normal(size=(100, 4))
X[::3, 0] = np.nan
Predictor(fit(X[:, :3], X[:, 3]).model).predict(X[:, :3], 0.9)
print(*sys.modules)
"""


def test_a_small_fit_with_cached_kernels_loads_neither_the_compiler_nor_most_of_scipy(tmp_path):
    cache = {k: v for k, v in os.environ.items() if k.startswith("NUMBA_CACHE")}
    run(SMALL_FIT, tmp_path, **cache)

    loaded = set(run(SMALL_FIT, tmp_path, **cache).stdout.split())

    assert "numba.core.caching" in loaded
    assert not loaded & {"numba.np.linalg", "scipy.optimize", "scipy.special"}

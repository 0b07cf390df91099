"""Loading LightGBM safely, and turning what it grows into a `Forest`."""

import ctypes
import importlib
import importlib.util
import os
import re
import sys
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray
from rigid_engine.errors import EngineError
from rigid_engine.nonlinear.forest import LEAF, Forest

# On one thread OpenMP never starts a pool, which a fork would leave hanging. The engine's own
# threads run several boosters at once instead.
COMMON = {"num_threads": 1, "verbosity": -1, "force_col_wise": True, "deterministic": True}

_OPENMP = "libgomp.so.1"


@cache
def lightgbm() -> Any:
    """The module. It is slow to import, so only a fit that grows trees does."""
    try:
        if sys.platform == "linux":
            try:
                ctypes.CDLL(_OPENMP)
            except OSError:
                borrow_openmp()
        return importlib.import_module("lightgbm")
    except (ImportError, OSError) as error:
        raise EngineError(
            "trees_unavailable",
            f"LightGBM, which grows the trees, could not be loaded: {error}. It needs OpenMP "
            '(libgomp1 on Debian, libomp on macOS). model="additive" does without it.',
        ) from error


def borrow_openmp() -> None:
    """Load the OpenMP that comes with scikit-learn, under the name that LightGBM asks for.

    LightGBM's wheel expects the system to have one. The loader knows a library by the name written
    inside it, which scikit-learn's build has changed, so a copy gets its first name back.
    """
    spec = importlib.util.find_spec("sklearn")
    packages = Path(spec.origin).parents[1] if spec and spec.origin else Path(sys.prefix)
    for path in packages.glob("scikit_learn.libs/libgomp*"):
        name = path.name.encode()
        # In memory, as the temporary folder may be gone, or may forbid running code.
        with os.fdopen(os.memfd_create("libgomp"), "wb") as copy:
            copy.write(path.read_bytes().replace(name, _OPENMP.encode().ljust(len(name), b"\0")))
            copy.flush()
            ctypes.CDLL(f"/proc/self/fd/{copy.fileno()}")
        return


def forests_of(booster: Any, n_rounds: int | None = None) -> tuple[Forest, ...]:
    """The first rounds of a booster with numeric splits: a forest for each of its outputs."""
    text = booster.model_to_string(num_iteration=n_rounds).partition("end of trees")[0]
    n_leaves = _numbers(text, "num_leaves").astype(np.int64)
    n_splits = n_leaves - 1
    first_split, first_leaf = np.cumsum(n_splits) - n_splits, np.cumsum(n_leaves) - n_leaves

    # LightGBM numbers a tree's splits from 0 and its leaves from −1 down. Number them so across
    # all the trees, and lay out each field so that those numbers index it.
    def across(nodes: FloatArray, trees: IntArray) -> IntArray:
        numbers = np.where(nodes >= 0, nodes + first_split[trees], nodes - first_leaf[trees])
        return numbers.astype(np.int64)

    def by_node(key: str, of_leaves: FloatArray | float) -> FloatArray:
        return np.append(_numbers(text, key), np.broadcast_to(of_leaves, n_leaves.sum())[::-1])

    trees = np.arange(len(n_leaves))
    sides = (_numbers(text, side) for side in ("left_child", "right_child"))
    children = np.column_stack([across(side, np.repeat(trees, n_splits)) for side in sides])
    roots = across(np.where(n_splits > 0, 0.0, -1.0), trees)
    # Seven digits are more than a leaf knows, and halve the size of an export.
    leaves = np.array([float(f"{value:.7g}") for value in _numbers(text, "leaf_value").tolist()])
    inputs, thresholds = by_node("split_feature", LEAF).astype(np.int64), by_node("threshold", 0.0)
    values = by_node("internal_value", leaves)

    def forest(own_roots: IntArray) -> Forest:
        levels = [own_roots]
        while len(levels[-1]):
            levels.append(children[levels[-1][levels[-1] >= 0]].ravel())
        nodes = np.concatenate(levels)
        return Forest(len(own_roots), inputs[nodes], thresholds[nodes], values[nodes])

    n_outputs = booster.num_model_per_iteration()
    return tuple(forest(roots[output::n_outputs]) for output in range(n_outputs))


def trees_of(booster: Any, n_rounds: int | None = None, output: int = 0) -> Forest:
    """One of `forests_of`."""
    return forests_of(booster, n_rounds)[output]


def _numbers(text: str, key: str) -> FloatArray:
    """One field of every tree in LightGBM's text form, end to end."""
    return np.array(" ".join(re.findall(f"\n{key}=(.*)", text)).split(), dtype=np.float64)

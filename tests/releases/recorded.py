"""The recorded releases, and what it means to answer as one of them did."""

import json
from pathlib import Path

import pytest

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/expected.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def read(release, name):
    return json.loads((release / f"{name}.json").read_text())


def assert_holds(now, then, path=""):
    """`now` has all that `then` had. It may have gained fields."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{path}/{key} is gone"
            assert_holds(now[key], value, f"{path}/{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), f"{path} is {now!r}, and was {then!r}"
        for index, pair in enumerate(zip(now, then, strict=True)):
            assert_holds(*pair, f"{path}/{index}")
    else:
        # Another processor, or another order of the same sums, rounds differently.
        expected = pytest.approx(then, rel=1e-9, abs=1e-9) if isinstance(then, float) else then
        assert now == expected, f"{path} is {now!r}, and was {then!r}"

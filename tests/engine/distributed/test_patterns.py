from functools import reduce
from operator import add

import numpy as np
import pytest

from rigid_engine.distributed.patterns import SIZE, PatternSketch
from tests.support.problems import blocks_of


@pytest.mark.parametrize(("p", "rate"), [(6, 0.3), (70, 0.005), (15, 0.4), (130, 0.1)])
def test_patterns_are_counted_exactly_while_few_and_closely_when_many(p, rate):
    missing = np.random.default_rng(0).random((12_000, p)) < rate
    X, y = np.where(missing, np.nan, 1.0), np.zeros(12_000)
    blocks = [*blocks_of(X[:7000], y[:7000], 3), *blocks_of(X[7000:], y[7000:], 3)]

    found = len(reduce(add, map(PatternSketch.of, blocks)))

    expected = len({row.tobytes() for row in missing})
    assert found == pytest.approx(expected, rel=0 if expected < SIZE else 0.05)

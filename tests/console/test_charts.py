import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.console.charts import Axis, gap_path

_VALUES = st.lists(st.floats(-1e100, 1e100).filter(lambda v: v == 0 or abs(v) > 1e-100), min_size=1)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(_VALUES, st.booleans())
def test_an_axis_holds_its_values_under_a_few_distinct_labels(values, tight):
    axis = Axis.linear("", values, tight=tight)
    assert all(0 <= axis.at(value) <= 100 for value in [*values, *axis.ticks])
    assert 2 <= len(set(axis.ticks.values())) == len(axis.ticks) <= 8


@pytest.mark.parametrize(
    ("values", "labels"),
    [
        ([2700, 6300], ["2000", "3000", "4000", "5000", "6000", "7000"]),
        ([-0.15, 0.18], ["−0.2", "−0.1", "0", "0.1", "0.2"]),
        ([1.89e6, 2.1e6], ["1.85M", "1.90M", "1.95M", "2.00M", "2.05M", "2.10M"]),
        ([0, 2.4e6], ["0", "0.5M", "1.0M", "1.5M", "2.0M", "2.5M"]),
    ],
)
def test_ticks_are_round(values, labels):
    assert list(Axis.linear("", values).ticks.values()) == labels


def test_dates_are_marked_as_finely_as_their_span_needs():
    day = 86_400
    assert list(Axis.dates("", [0, 800 * day]).ticks.values()) == ["1970-01", "1971-02", "1972-03"]
    assert list(Axis.dates("", [-10 * day, 0]).ticks.values())[1] == "1969-12-27"
    assert list(Axis.dates("", [0, 7200]).ticks.values()) == ["00:00", "01:00", "02:00"]


def test_the_matrix_paints_the_gaps_and_nothing_else():
    gaps = np.random.default_rng(0).random((30, 7)) < 0.4
    rows = ["".join(str(int(cell)) for cell in row) for row in gaps]
    painted = np.zeros_like(gaps)
    for column in range(7):
        for start, length in re.findall(r"M(\d+) 0h(\d+)v1H\1z", gap_path(rows, column)):
            painted[int(start) : int(start) + int(length), column] = True
    assert np.array_equal(painted, gaps)

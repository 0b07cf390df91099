import json

import numpy as np
import pytest
from scipy.stats import ks_2samp

from rigid_engine import EngineError
from rigid_engine.drift import DriftMeter, implied_reference
from rigid_engine.export import from_export, to_export
from rigid_engine.fitting import fit
from rigid_engine.layout import Column, Layout
from rigid_engine.prediction.factors import common_patterns
from rigid_engine.settings import FitSettings
from tests.support.gaussians import blank

LAYOUT = Layout(
    [*map(Column, ("height", "income", "dose", "fixed", "never")), Column("shop", tuple("abcdef"))]
)
HEIGHT, INCOME, DOSE, FIXED, NEVER, SHOP = range(6)


def codes(n_rows, seed):
    rng = np.random.default_rng(seed)
    columns = [
        rng.normal(170, 10, n_rows),
        rng.lognormal(10, 1, n_rows),
        rng.choice([0.1, 0.2, 0.7], n_rows),
        np.full(n_rows, 7.31),
        np.full(n_rows, np.nan),
        rng.integers(6, size=n_rows),
    ]
    return blank(np.column_stack(columns), 0.1, seed + 1000)


@pytest.fixture(scope="module")
def model():
    y = np.random.default_rng(1).normal(size=2000)
    fitted = fit(LAYOUT.expand(codes(2000, 0)), y, FitSettings(cv=0), layout=LAYOUT).model
    return from_export(json.loads(json.dumps(to_export(fitted))))


@pytest.fixture(scope="module", params=["kept", "implied"])
def reference(request, model):
    """As a new model keeps it, and as it is pieced together for one from 0.1.0."""
    patterns = common_patterns(model, LAYOUT.expand(codes(2000, 0)), 2**20)
    return model.reference if request.param == "kept" else implied_reference(model, 2000, patterns)


def drift_of(model, reference, table, n_unseen=None):
    meter = DriftMeter(model, reference)
    for block in np.array_split(table, 3):
        meter.add(block, {})
    meter.add(table[:0], n_unseen or {})
    return meter.drift()


def moved(drift):
    return [(column.column, column.severity) for column in drift if column.severity != "low"]


@pytest.mark.parametrize("n_rows", [1, 10, 100, 3000])
def test_rows_like_those_of_training_seldom_drift(model, reference, n_rows):
    tables = (codes(n_rows, seed) for seed in range(1, 41))
    assert sum(len(moved(drift_of(model, reference, table))) for table in tables) <= 2


def test_moved_values_and_gaps_come_worst_first(model, reference):
    table = codes(1500, 1)
    table[:, HEIGHT] += 4
    table[:, INCOME] = np.nan
    table[:750, SHOP] = 2
    drift = drift_of(model, reference, table)
    assert moved(drift) == [("income", "high"), ("shop", "high"), ("height", "medium")]
    assert len(drift) == 6
    assert (drift[0].values, drift[0].missing_share) == (None, 1.0)
    assert drift[0].training_missing_share == pytest.approx(0.1, abs=0.02)
    assert drift[1].message.startswith("'c' is 59% of its values, against 17%")
    assert drift[2].message.startswith("Its mean is 17")
    heights = (rows[:, HEIGHT] for rows in (table, codes(2000, 0)))
    assert drift[2].values == pytest.approx(ks_2samp(*heights, nan_policy="omit")[0], abs=0.03)


def test_new_levels_are_moved_values_and_not_gaps(model, reference):
    table = codes(1000, 1)
    n_new = np.count_nonzero(~np.isnan(table[:500, SHOP]))
    table[:500, SHOP] = np.nan
    worst = drift_of(model, reference, table, {SHOP: n_new})[0]
    assert (worst.column, worst.missing_share) == ("shop", pytest.approx(0.1, abs=0.03))
    assert "never saw" in worst.message


def test_a_change_of_spread_or_of_a_constant_is_seen_and_rounding_is_not(model):
    table = codes(1500, 1).astype(np.float32).astype(np.float64)
    assert moved(drift_of(model, model.reference, table)) == []
    table[:, HEIGHT] = 170 + 3 * (table[:, HEIGHT] - 170)
    table[:, FIXED] -= 1
    drift = drift_of(model, model.reference, table)
    assert [name for name, _ in moved(drift)] == ["fixed", "height"]
    assert "100% of its values lie beyond the training range" in drift[0].message


def test_gaps_are_not_judged_from_too_few_patterns(model):
    drift = drift_of(model, implied_reference(model, 2000, []), blank(codes(500, 1), 0.5))
    assert moved(drift) == []
    assert {column.training_missing_share for column in drift} == {None}


@pytest.mark.parametrize("damage", [{"shares": [0.5]}, {"cuts": [2, 1]}, {"missing_share": 2}])
def test_a_damaged_reference_is_refused(model, damage):
    export = to_export(model)
    export["reference"]["columns"][0] |= damage
    with pytest.raises(EngineError, match=r"reference.columns\[0\]"):
        from_export(export)

import pytest

from rigid_engine.fitting import fit
from rigid_engine.moments import em
from rigid_engine.settings import FitSettings
from rigid_engine.solvers import solver
from tests.support.problems import linear_table


def stops(**settings):
    warnings = fit(*linear_table(120, 6, rate=0.4), FitSettings(**settings)).report.warnings
    return [warning.message for warning in warnings if warning.code == "stopped_early"]


def test_an_ordinary_fit_stops_nothing_early():
    assert stops() == []


@pytest.mark.parametrize(("cv", "where"), [(0, "table while"), (3, "table and in 3 of the folds")])
def test_em_at_its_cap_is_reported(monkeypatch, cv, where):
    monkeypatch.setattr(em, "MAX_ITERATIONS", 1)

    (message,) = stops(cv=cv)

    assert f"EM reached its iteration cap on the whole {where}" in message


def test_a_folds_solve_at_its_cap_is_reported(monkeypatch):
    monkeypatch.setattr(solver, "LOOSE_MAX_ITERATIONS", 1)

    (message,) = stops(gamma=1.0, alpha=0.1, cv=3)

    assert message.startswith("3 of the folds' solves reached their iteration cap")

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rigid_engine import RigidRegressor
from rigid_engine.fitting import fit
from rigid_engine.layout import Column, Layout
from rigid_engine.linear import fit_linear
from rigid_engine.preparation.training import prepare
from rigid_engine.rows import Rows
from rigid_engine.settings import FitSettings
from rigid_engine.validation.flattery import flattery_warnings
from rigid_engine.validation.schemes import plan_splits
from tests.support.dependence import random_walks, repeated_subjects
from tests.support.gaussians import blank
from tests.support.problems import linear_table

CODES = {"looks_grouped", "looks_ordered", "known_levels_only"}


def alarms(X, y, columns=None, **roles):
    """X holds a number or a level's index for each column."""
    layout = columns and Layout(columns)
    terms = layout.expand(X) if layout else X
    report = fit(terms, y, layout=layout, **roles).report
    return [warning for warning in report.warnings if warning.code in CODES]


def numbers(count):
    return [Column(f"x{j}") for j in range(count)]


def category(name, size):
    return Column(name, tuple(map(str, range(size))))


def test_rows_in_order_of_time_are_warned_of_until_the_order_is_given():
    X, y = random_walks(300)

    (warning,) = alarms(blank(X, 0.1), y)

    assert (warning.code, "order_by" in warning.message) == ("looks_ordered", True)
    assert alarms(X, y, order=np.arange(300)) == []


def test_a_date_column_is_named_even_if_the_rows_are_shuffled():
    X, y = random_walks(300)
    days = np.random.default_rng(0).permutation(300)
    columns = [*numbers(4), Column("day", is_datetime=True)]

    (warning,) = alarms(np.column_stack([X[days], 86400.0 * days]), y[days], columns)

    assert (warning.columns, "order_by='day'" in warning.message) == (["day"], True)


@pytest.mark.parametrize(
    "column", [category("patient", 40), Column("patient")], ids=["text", "number"]
)
def test_the_column_that_names_the_subject_is_named(column):
    X, y, subjects = repeated_subjects(40, 6, 20)
    table, columns = np.column_stack([X, subjects]), [*numbers(20), column]

    (warning,) = alarms(table, y, columns)

    assert (warning.code, "group_by='patient'" in warning.message) == ("looks_grouped", True)
    assert alarms(table, y, columns, groups=subjects) == []


def test_subjects_are_found_without_a_column_that_names_them():
    (warning,) = alarms(*repeated_subjects(40, 6, 20)[:2])

    assert (warning.code, "group_by" in warning.message) == ("looks_grouped", True)


def test_subjects_raise_an_alarm_only_for_a_model_that_can_memorise_them():
    X, y, _ = repeated_subjects(100, 5, 5)
    data = prepare(Rows(X, y))
    single = fit_linear(data, plan_splits(data, FitSettings()), FitSettings())

    rigid, flexible = (
        flattery_warnings(data, single.model, single.held_out, 0, flexible=flexible)
        for flexible in (False, True)
    )

    assert (rigid, [warning.code for warning in flexible]) == ([], ["looks_grouped"])


def test_a_category_with_many_levels_gets_a_milder_note():
    rng = np.random.default_rng(0)
    shops, x = rng.integers(30, size=400), rng.normal(size=400)
    y = x + 2 * rng.normal(size=30)[shops] + rng.normal(size=400)

    (warning,) = alarms(np.column_stack([x, shops]), y, [*numbers(1), category("shop", 30)])

    assert (warning.code, warning.columns) == ("known_levels_only", ["shop"])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("sorted_by", ["nothing", "target", "feature"])
def test_independent_rows_raise_no_alarm_however_skewed_rounded_or_sorted(sorted_by, seed):
    X, y = linear_table(80 * (1 + seed), 6, rate=0.1, seed=seed)
    X, y = np.exp(X).round(1), np.exp(y)
    key = {"nothing": np.zeros(len(y)), "target": y, "feature": X[:, 0]}[sorted_by]
    rows = np.argsort(key, kind="stable")

    assert alarms(X[rows], y[rows]) == []


def test_a_time_series_that_the_model_does_explain_raises_no_alarm():
    X, _ = random_walks(300)

    assert alarms(X, X @ [1, -1, 2, 0] + np.random.default_rng(1).normal(size=300)) == []


def test_the_example_table_stored_species_by_species_does_not_look_ordered():
    penguins = pd.read_csv(Path(__file__).parents[3] / "examples" / "penguins.csv")
    penguins = penguins.dropna(subset="body_mass_g")
    mass = penguins.pop("body_mass_g")

    warnings = RigidRegressor().fit(penguins, mass).report_.warnings

    assert "looks_ordered" not in [warning.code for warning in warnings]

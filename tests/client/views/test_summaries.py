import math
import pickle
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest
from bs4 import BeautifulSoup

from rigid_client import InvalidInput, views
from rigid_client.views.judgement import errors_by_gaps

DAY = 86_400


def line_with(summary, start):
    [line] = [line for line in summary.splitlines() if line.strip().startswith(start)]
    return line.split()


def estimate(term, value, error, **more):
    figures = {"estimate": value, "standard_error": error, "lower": value, "upper": value}
    return {"term": term, **figures, "p_value": 0.0004, "missing_information": 0.2} | more


def test_a_summary_is_text_that_a_notebook_shows_as_the_same_tables(plain):
    summary = views.summarise_model(plain)
    assert summary.startswith("rents:3, a linear model of rent with 3 features.")
    assert repr(summary) == str(summary) == pickle.loads(pickle.dumps(summary))
    assert line_with(summary, "zone=b") == ["zone=b", "-8.000", "-0.400"]
    assert "- [high] Look at row 7." in summary
    assert "row 7" not in views.summarise_model(plain, warnings=False)
    page = BeautifulSoup(summary._repr_html_(), "html.parser")
    assert page.get_text(" ").split() == summary.split()


def test_users_text_stays_text(plain):
    name = "<b>$x$\x1b[31m\u202e\n&amp;"
    plain |= {"target": name, "warnings": [{"message": name}]}
    plain["importance"][0]["column"] = name
    summary = views.summarise_model(plain)
    page = BeautifulSoup(summary._repr_html_(), "html.parser")
    assert page.get_text().count("<b>$x$ &amp;") == summary.count("<b>$x$ &amp;") == 3
    assert not page.select("b")
    assert "mathjax_ignore" in page.div["class"]
    assert views.model_line(plain).isprintable()


def test_a_wide_models_summary_and_line_stay_short(plain):
    terms = {f"{'long name ' * 30}{j}": j / 1000 for j in range(500)}
    plain |= {"features": list(terms), "coefficients": terms, "standardised_coefficients": terms}
    plain["target"] = "y" * 1000
    assert len(views.model_line(plain)) < 120
    assert "and 480 more" in views.summarise_model(plain)
    assert len(views.summarise_model(plain)) < 4000
    assert views.summarise_model(plain, rows=None).count("long name long name long...") == 500


@pytest.mark.parametrize(
    ("kind", "spread_in_days", "per", "seconds"),
    [
        ("datetime", 3650, "year", 365.25 * DAY),
        ("datetime", 30, "day", DAY),
        ("time", 0.2, "hour", 3600),
    ],
)
def test_a_dates_coefficient_is_in_the_unit_that_suits_its_span(
    plain, kind, spread_in_days, per, seconds
):
    slope = plain["coefficients"]["built"]
    plain["feature_types"]["built"] = kind
    plain["standardised_coefficients"]["built"] = slope * spread_in_days * DAY / 20
    plain["inference"] = [estimate("built", slope, slope / 4)]
    row = views.coefficient_frame(plain).loc["built"]
    assert (row["per"], row["coefficient"]) == (per, pytest.approx(slope * seconds))
    error = views.inference_frame(plain).loc["built", "standard_error"]
    assert error == pytest.approx(slope * seconds / 4)
    assert views.summarise_model(plain).count(f"built (per {per})") == 2


def test_bootstrap_intervals_are_labelled_as_shrunken(plain):
    ends = plain["coefficients"]
    plain["coefficient_intervals"] = {"draws": 9, "level": 0.95, "lower": ends, "upper": ends}
    summary = views.summarise_model(plain)
    assert "shrunken 95% interval" in summary
    assert "inference=true" in summary
    assert views.coefficient_frame(plain).loc["area", "shrunken_upper"] == 2
    plain["coefficient_intervals"]["shrunken"] = False
    assert "shrunken" not in views.summarise_model(plain)
    assert views.coefficient_frame(plain).loc["area", "upper"] == 2


def test_inference_reads_like_a_regression_table(plain):
    with pytest.raises(InvalidInput, match="inference=True"):
        views.inference_frame(plain)
    plain["inference"] = [
        estimate("zone=b", -9.0, 2.0, column="zone", reference="a", errors="robust"),
        estimate("area", None, None, p_value=None, note="Cannot be told apart from 'size'."),
    ]
    table = views.summarise_model(plain).partition("Inference")[2]
    assert line_with(table, "coef")[:5] == ["coef", "std", "err", "t", "P>|t|"]
    assert line_with(table, "zone=b")[1:5] == ["-9.000", "2.000", "-4.500", "<0.001"]
    assert "measured against zone=a" in table
    assert "area: Cannot be told apart from 'size'." in table
    assert views.inference_frame(plain, "polars")["estimate"].to_list() == [-9, None]


def test_a_blend_lists_its_candidates_and_not_another_models_coefficients(plain):
    scores = {"rmse": 11.0, "mae": 8.0, "r2": 0.7}
    plain["kind"] = "boosted"
    plain["candidates"] = [
        {"name": "linear", "weight": 0.25, **scores},
        {"name": "boosted", "weight": 0.75, **scores},
    ]
    summary = views.summarise_model(plain)
    assert line_with(summary, "candidate: boosted")[-4:] == ["11.00", "8.000", "0.700", "75%"]
    assert "zone=b" not in summary


def test_a_model_without_recorded_importance_is_judged_by_its_coefficients(plain):
    del plain["importance"]
    frame = views.importance_frame(plain, "polars")
    assert isinstance(frame, pl.DataFrame)
    assert dict(frame.iter_rows()) == pytest.approx({"built": 1 / 2, "zone": 1 / 3, "area": 1 / 6})


@pytest.mark.parametrize(
    ("r2", "filled", "dropped", "expected"),
    [
        (0.8, 12.5, None, "80% of the variance. Its error is 20% below that of the best baseline"),
        (0.8, 11, 9.95, "level with that of the best baseline, least squares on complete rows"),
        (0.8, 8, 20, "25% above that of the best baseline, mean fill"),
        (0.8, 0, None, "over twice that of"),
        (1.0, 20, None, "explains >99.9% of"),
        (-0.1, 10, 10, "no better than always guessing the mean"),
    ],
)
def test_the_headline_says_so_when_the_model_wins_ties_or_loses(
    plain, r2, filled, dropped, expected
):
    plain["metrics"]["cv_r2"] = r2
    plain["metrics"]["baselines"] = [
        {"name": name, "rmse": rmse, "mae": None, "r2": None}
        for name, rmse in (("mean_fill_ridge", filled), ("complete_case", dropped))
    ]
    assert "typically off by 10.00 (RMSE)" in views.headline(plain)
    assert expected in views.headline(plain)


def test_errors_are_pooled_by_their_squares():
    groups = [{"gaps": g, "n_rows": 1 + g % 2, "rmse": 1 + 3 * (g % 2)} for g in range(12)]
    ranges = errors_by_gaps({"metrics": {"by_gaps": groups}})
    assert len(ranges) == 6
    assert ranges[1] == ("2 to 3 gaps", 3, pytest.approx(math.sqrt((1 + 16 + 16) / 3)))


def test_summaries_load_only_the_standard_library():
    script = """
import sys
before = set(sys.modules)
import rigid_client.views
loaded = {name.partition(".")[0] for name in set(sys.modules) - before}
assert loaded - sys.stdlib_module_names == {"rigid_client"}, loaded
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=Path(__file__).parents[3])

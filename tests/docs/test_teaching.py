"""The pages that teach, run as they stand, and held to what their text says of the results."""

import re
from pathlib import Path

import pytest

pytestmark = pytest.mark.one_backend

ROOT = Path(__file__).parents[2]


def run_examples(page, monkeypatch, service=""):
    monkeypatch.chdir(ROOT)
    text = (ROOT / "docs" / page).read_text().replace("http://127.0.0.1:8000", service)
    scope = {}
    for example in re.findall(r"```python\n(.*?)```", text, re.S):
        exec(example, scope)
    return scope


def test_the_tutorial_finds_what_it_says(server, monkeypatch):
    found = run_examples("tutorial.md", monkeypatch, server.url)
    found["client"].close()
    linear, best, forecast = (found[name] for name in ("linear", "best", "forecast"))
    known, blank, check = found["known"], found["blank"], found["check"]

    assert "Individual ID" not in linear.features
    assert linear.warnings[0].code == "auto_would_gain"
    assert best.metrics.cv_rmse < linear.metrics.cv_rmse
    assert forecast.metrics.cv_rmse == pytest.approx(best.metrics.cv_rmse, rel=0.2)
    assert known.upper - known.lower < blank.upper - blank.lower
    assert check.drift[0].column == "Date Egg"
    assert found["scored"]["prediction_outlying"].all()
    assert found["scored"].columns[0] == "Individual ID"
    assert found["completed"][[found["target"], "Sex"]].notna().all(axis=None)


def test_the_translations_from_other_tools_run(monkeypatch):
    found = run_examples("coming-from.md", monkeypatch)

    assert len(found["long_form"]) == 6 * len(found["penguins"])
    assert "missing_information" in found["estimates"].columns
    assert found["intervals"].shape == (len(found["penguins"]), 2)
    assert found["by_year"].report_.validation.folds == 3

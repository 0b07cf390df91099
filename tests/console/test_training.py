import pytest

from app.errors import Problem
from app.jobs import state
from app.models.params import FitParams
from rigid_engine.settings import SETTINGS
from tests.support.calls import linear_csv, ok
from tests.support.pages import drop, visit

pytestmark = pytest.mark.one_backend

TRAIN = "Train the model"


@pytest.fixture
def form(api):
    return drop(api, linear_csv()).follow("Train a model")


def asked_for(job):
    return ok(job.http.get(f"/v1/jobs/{job.id}"))["request"]


def test_choosing_a_target_is_enough_and_the_kind_is_then_automatic(form):
    job = form.press(TRAIN, {"target": "y"})
    request = asked_for(job)
    assert (request["features"], request["name"]) == (["x0", "x1", "x2"], None)
    assert request["params"] == FitParams(model="auto").model_dump()
    assert "Waiting for a worker" in job.text()


def test_every_setting_has_a_field_and_most_are_folded_away(form):
    folded = {field["name"] for field in form.soup.select("details:not([open]) [name]")}
    assert set(SETTINGS) - folded == {"model", "inference"}
    assert {box["value"] for box in form.soup.select("[name=model]")} == set(
        SETTINGS["model"].words
    )
    typed = {"target": "y", "model": "linear", "inference": "true", "bounds": "false"}
    expected = FitParams(inference=True, bounds=False, components="auto").model_dump()
    assert asked_for(form.press(TRAIN, typed | {"components": "auto"}))["params"] == expected


def test_a_weight_or_a_group_is_no_feature_but_a_time_may_be(api):
    rows = [
        f"{1 + i % 3},{'abcdefgh'[i % 8]},{i + i % 2 / 2},{i * i % 7},{i % 5}" for i in range(80)
    ]
    form = drop(api, "\n".join(["w,who,t,x,y", *rows]).encode()).follow("Train a model")
    roles = {"weight": "w", "group_by": "who", "order_by": "t"}
    job = form.press(TRAIN, {"target": "y", **roles})
    assert asked_for(job).items() >= (roles | {"features": ["t", "x"]}).items()
    again = job.press("Cancel the job").follow("try again").press(TRAIN)
    assert asked_for(again) == asked_for(job)


def test_a_refused_form_keeps_what_was_typed(form):
    for fault, named in (
        ({"gamma": ["lots"]}, "gamma"),
        ({"tol": ["nan"]}, "tol"),
        ({"name": ["my model"]}, "letters, digits"),
        ({"features": ["y"]}, "at least one column"),
    ):
        typed = {"target": ["y"], "features": ["x1"], "model": ["additive"], "cv": ["3"]} | fault
        again = form.press(TRAIN, typed, status=422)
        assert named in again.text("[role=alert]")
        assert typed.items() <= again.values(TRAIN).items()
        assert again.soup.select_one("details[open]")


def test_a_form_may_have_over_a_thousand_fields(form):
    padding = {f"field-{j}": "" for j in range(2000)}
    assert asked_for(form.press(TRAIN, padding | {"target": "y"}))["target"] == "y"


def test_a_table_with_no_number_leads_to_its_reading(api):
    form = drop(api, b"a,b\n" + b"x,u\ny,v\n" * 5).follow("Train a model")
    assert form.follow("Correct the reading").path.endswith("/reading")


def test_a_failure_gives_its_remedy_and_a_way_back_to_the_same_settings(form, context):
    typed = {"target": "y", "features": "x2", "name": "m", "model": "linear", "tol": "1e-4"}
    job = form.press(TRAIN, typed)
    state.fail(context.db, job.id, Problem("time_limit", "Too slow. Use fewer folds."))
    failed = visit(form.http, job.path)
    assert failed.text("[role=alert]") == "Too slow. Use fewer folds."
    assert asked_for(failed.follow("try again").press(TRAIN)) == asked_for(job)


def test_a_job_is_cancelled_and_then_deleted(form):
    cancelled = form.press(TRAIN, {"target": "y"}).press("Cancel the job")
    assert "The job was cancelled" in cancelled.text()
    assert "No jobs yet" in cancelled.follow("Delete").press("Delete the job").text()

import pytest

from app.console.formats import number
from tests.support.calls import linear_csv, ok, train_in_process, upload
from tests.support.pages import visit

pytestmark = pytest.mark.one_backend

COMPARE = "Compare the ticked models"


def test_errors_are_ranked_only_on_the_same_held_out_rows(api):
    whole = train_in_process(api, linear_csv(gaps=0), name="m")
    part = train_in_process(api, linear_csv(gaps=0), name="m", features=["x0"])
    elsewhere = train_in_process(api, linear_csv(seed=1), name="m")
    versions = visit(api, "/models/m:1/versions")
    assert ["other rows" in row for row in versions.texts("tbody tr")] == [True, False, False]

    same = versions.press(COMPARE, {"model": [part["id"], whole["id"]]})
    errors = [number(model["metrics"]["cv_rmse"]) for model in (part, whole)]
    assert "the same held-out rows" in same.text(".message.success")
    assert f"Held-out error (RMSE) {errors[0]} {errors[1]} lowest" in same.texts("tr")
    assert same.text().count("Not a feature") == 2

    fresh = upload(api, linear_csv(seed=2))
    differing = visit(api, "/models").press(COMPARE, {"model": [whole["id"], elsewhere["id"]]})
    assert "held-out rows of these models differ" in differing.text(".message.warning")
    assert "lowest" not in differing.text()
    measured = differing.press("Measure the errors").texts(".measured tbody tr")[0]
    for model in (whole, elsewhere):
        expected = ok(api.post(f"/v1/models/{model['id']}/evaluate", json={"dataset_id": fresh}))
        assert number(expected["rmse"]) in measured
    assert "lowest" in measured


def test_it_takes_two_to_six_models(api):
    model = train_in_process(api)["id"]
    assert "two or more" in visit(api, f"/compare?model={model}&model={model}").text()
    assert "at most 6" in visit(api, "/compare?" + "model=m&" * 7, 422).text()

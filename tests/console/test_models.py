import json

import numpy as np
import polars as pl
import pytest

from app.console.formats import number, signed
from tests.support.calls import linear_csv, ok, train_in_process, upload
from tests.support.pages import HTML, Page, drop, visit

pytestmark = pytest.mark.one_backend

TABS = ("Overview", "Try it", "Score a file", "Columns", "Coefficients", "Fit", "Versions")


def open_model(api, *table, **fields):
    return visit(api, f"/models/{train_in_process(api, *table, **fields)['id']}")


def test_the_pages_show_the_apis_figures(api):
    overview = open_model(api, params={"bootstrap": 20})
    model = ok(api.get(f"/v1{overview.path}"))
    report = ok(api.get(f"/v1{overview.path}/report"))
    assert f"typically off by {number(model['metrics']['cv_rmse'])} (RMSE)" in overview.text(
        ".lead"
    )

    actual, predicted = pl.DataFrame(report["validation"]["sample"]).to_numpy().T
    scatter, residuals = (plot.select("circle") for plot in overview.soup.select(".plot"))
    for dots, position, values in (
        (scatter, "cx", actual),
        (scatter, "cy", -predicted),
        (residuals, "cx", predicted),
        (residuals, "cy", predicted - actual),
    ):
        drawn = [float(dot[position].removesuffix("%")) for dot in dots]
        assert np.corrcoef(drawn, values)[0, 1] == pytest.approx(1, abs=1e-5)

    columns = overview.follow("Columns")
    assert columns.texts(".bars tbody th") == [row["column"] for row in model["importance"]]
    line = columns.soup.select(".plot polyline.series-0")[0]["points"]
    heights = [-float(point.partition(",")[2]) for point in line.split()]
    assert np.corrcoef(heights, report["curves"][0]["effect"])[0, 1] == pytest.approx(1, abs=1e-4)

    coefficients = overview.follow("Coefficients")
    assert "Shrunken 95% interval" in coefficients.text("thead")
    strongest = coefficients.texts("tbody tr")[0]
    assert strongest.startswith("x2 ")
    assert signed(model["coefficients"]["x2"]) in strongest
    assert strongest.endswith(f"to {number(model['coefficient_intervals']['upper']['x2'])}")

    fit = overview.follow("Fit")
    assert fit.text().count(f"Chosen: {number(model['gamma'])}") == 2
    assert f"gap of {number(model['solver']['duality_gap'])}" in fit.text(".message.success")


@pytest.mark.parametrize(
    ("table", "params", "tab", "said"),
    [
        (linear_csv(), {"cv": 0, "gamma": 1, "alpha": 0, "max_iter": 1}, "Fit", "Stopped before"),
        (linear_csv(), {"cv": 0, "gamma": 0, "alpha": 0}, "Overview", "was not validated"),
        (linear_csv(300), {"components": 2}, "Overview", "a mixture of 2 linear models"),
        (linear_csv(gaps=0), {}, "Overview", "explains"),
        (linear_csv(6, 25), {}, "Overview", "Too few complete rows"),
        (linear_csv(), {"model": "auto"}, "Overview", "Plain boosting baseline"),
        (linear_csv(), {"model": "boosted"}, "Coefficients", "not linear"),
    ],
    ids=["unconverged", "unvalidated", "mixture", "no gaps", "tiny", "auto", "boosted"],
)
def test_every_page_suits_every_kind_of_model(api, table, params, tab, said):
    overview = open_model(api, table, params=params)
    pages = {label: overview.follow(label) for label in TABS}
    assert said in pages[tab].text()
    assert "How it adds up" in pages["Try it"].press("Predict", {"cell-0": "1"}).text()


def test_an_export_imports_again_even_without_its_report(api):
    link = open_model(api).soup.select_one("a[download]")["href"]
    bare = {k: v for k, v in ok(api.get(link)).items() if k not in ("report", "params", "encoder")}
    imported = drop(api, json.dumps(bare).encode(), path="/models", fields={"name": "copy"})
    assert imported.text("h1") == "copy:1"
    assert "No record of the fit" in {tab: imported.follow(tab) for tab in TABS}["Fit"].text()
    assert "JSON" in drop(api, b"a,b", path="/models", status=422).text()


def test_an_oversized_import_is_refused_by_its_length_alone(make_api):
    api = make_api(max_import_bytes=2000)
    headers = HTML | {
        "Content-Type": "multipart/form-data; boundary=b",
        "Content-Length": "9000000",
    }
    refusal = Page(api, api.post("/models", content=b"", headers=headers), 413)
    assert "RIGID_MAX_IMPORT_BYTES" in refusal.text()
    assert visit(api, "/models").soup.select_one("[data-upload]")["data-most-bytes"] == "2000"


def test_inference_has_a_page_if_it_was_asked_for(api):
    overview = open_model(api, params={"inference": True})
    _, expected, *_ = ok(api.get(f"/v1{overview.path}"))["inference"]
    estimate, error = number(expected["estimate"]), number(expected["standard_error"])
    assert overview.follow("Inference").texts("tbody tr")[1].startswith(f"x0 {estimate} {error} ")
    assert "Inference" not in open_model(api).text(".tabs")


def test_serious_warnings_come_first_and_routine_ones_are_folded(api):
    rows = [f"{i * i % 11},{i % 7 + i / 50},{2 * (i % 7 + i / 50)},1" for i in range(80)]
    overview = open_model(api, "\n".join(["x,copy,y,same", *rows]).encode())
    warnings = ok(api.get(f"/v1{overview.path}"))["warnings"]
    boxes = {"high": ".serious", "medium": ".warning", "low": ".routine details:not([open])"}
    assert {warning["severity"] for warning in warnings} >= {"high", "low"}
    for warning in warnings:
        assert warning["message"].replace("`", "") in overview.text(boxes[warning["severity"]])


def test_an_alias_is_set_moved_and_removed_and_guards_its_model(api):
    first, second = open_model(api, name="m"), open_model(api, name="m")
    versions = first.follow("Versions")
    refused = versions.press("Point it", {"alias": "no spaces"}, status=422)
    assert refused.values("Point it")["alias"] == ["no spaces"]
    versions.press("Point it", {"alias": "live"})
    assert visit(api, "/models/m@live").text("h1") == "m:1 @live"

    moved = second.follow("Versions").press("Move to version 2")
    assert ok(api.get("/v1/models/m@live"))["version"] == 2
    question = second.follow("Delete")
    assert "m@live" in question.press("Delete the model", status=409).text("[role=alert]")
    moved.follow("Remove").press("Remove the alias")
    assert question.press("Delete the model").texts("tbody a") == ["m:1"]


def test_a_stored_dataset_is_measured_or_scored(api):
    overview = open_model(api)
    fresh = upload(api, linear_csv(seed=1), name="fresh")
    upload(api, b"p,q\n1,2\n3,5\n", name="unrelated")
    page = overview.follow("Score a file")
    assert "unrelated" not in page.text()
    expected = ok(api.post(f"/v1{overview.path}/evaluate", json={"dataset_id": fresh}))
    assert number(expected["rmse"]) in page.press("Measure the error").texts("dd")
    job = ok(api.get(f"/v1{page.press('Score it').path}"))
    assert (job["kind"], job["dataset_id"], job["request"]["keep"]) == ("score", fresh, ["*"])


def test_drift_is_shown_even_without_the_target(api):
    overview = open_model(api)
    shifted = pl.read_csv(linear_csv(seed=1)).drop("y").with_columns(pl.col("x1") + 5)
    upload(api, shifted.write_csv().encode())
    page = overview.follow("Score a file").press("Measure the error")
    assert page.texts(".drift th") == ["x1"]
    assert not page.soup.select(".figures")


def test_trying_a_row_shows_what_the_api_answers(api):
    form = open_model(api).follow("Try it")
    page = form.press("Predict", {form.field("x1"): " 1.5 ", "cell-2": "NA", "level": "0.8"})
    body = {"rows": [{"x1": 1.5}], "level": 0.8, "explain": True}
    [expected] = ok(api.post(f"/v1/models/{form.id}/predict", json=body))["predictions"]
    width = expected["upper"] - expected["lower"]
    value, lower, upper = (number(expected[key], width) for key in ("value", "lower", "upper"))
    assert page.text(".answer") == value
    assert f"80% interval: {lower} to {upper}" in page.text()
    ranked = [each["column"] for each in expected["explanation"]["measure_next"]]
    assert page.texts(".filled tbody th") == ranked
    assert page.text(".advice strong") == ranked[0]


def test_a_bad_number_is_marked_and_kept(api):
    form = open_model(api).follow("Try it")
    for typed in ("12,O", "1e999", "1e300"):
        page = form.press("Predict", {"cell-1": typed}, status=422)
        assert "'x1'" in page.text("[role=alert]")
        assert page.soup.select_one("[aria-invalid]")["value"] == typed


def test_dates_decimal_commas_rare_levels_and_empty_columns_can_be_tried(api):
    n = range(600)
    columns = {
        "day": [f"2024-03-{1 + i % 28:02}" for i in n],
        "dose": [f"{i % 7},5" for i in n],
        "ward": [f"rare {i}" if i < 3 else "AB"[i % 2] for i in n],
        "blank": [None for _ in n],
        "y": [i % 28 + i % 7 + i % 5 for i in n],
    }
    table = pl.DataFrame(columns).write_csv(separator=";").encode()
    form = open_model(api, table, features=["day", "dose", "ward", "blank"]).follow("Try it")
    assert form.texts("#cell-2 option") == ["", "A", "B", "rare 0", "rare 1", "rare 2"]
    page = form.press("Predict", {"cell-0": "2024-03-09", "cell-1": "2,5", "cell-2": "rare 1"})
    assert '{"day": "2024-03-09", "dose": 2.5, "ward": "rare 1"}' in page.text("#snippet-curl")

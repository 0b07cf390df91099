"""The console in real Chromium. The `page` fixture fails any test that logs a console error."""

import re
from pathlib import Path
from urllib.parse import urlsplit

import polars as pl
import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from app.console.formats import number
from app.console.site import ACCESS
from tests.support.calls import finished, linear_csv, ok, submit, train, upload
from tests.support.pages import MARKUP_FILE, MARKUP_TARGET, markup_csv

pytestmark = pytest.mark.one_backend

PENGUINS = Path(__file__).parents[2] / "examples" / "penguins.csv"
COLOUR_RULES = ["color-contrast", "link-in-text-block"]
# Describing and sending back all that passed would take longer than the checks.
VIOLATIONS = "o => axe.run({...o, resultTypes: ['violations']}).then(found => found.violations)"


def press(page, name, role="button"):
    page.get_by_role(role, name=name, exact=True).click()


def audit(page):
    """Nothing serious for axe, in light or in dark, and nothing too wide for a phone."""
    page.evaluate("for (const part of document.querySelectorAll('details')) part.open = true")
    page.evaluate(Axe().axe_script)
    found = page.evaluate(VIOLATIONS, {})
    page.emulate_media(color_scheme="dark")
    page.evaluate("document.documentElement.classList.add('dark-mode')")  # Swagger UI's switch
    page.set_viewport_size({"width": 360, "height": 740})
    found += page.evaluate(VIOLATIONS, {"runOnly": COLOUR_RULES})
    overflow = page.evaluate("document.documentElement.scrollWidth - innerWidth")
    page.emulate_media(color_scheme="light")
    page.set_viewport_size({"width": 1280, "height": 800})
    serious = [(v["id"], v["nodes"][0]) for v in found if v["impact"] in ("serious", "critical")]
    assert not serious, (page.url, serious)
    assert overflow <= 0, page.url


def test_from_a_dropped_file_to_a_prediction_and_a_scored_file(page, server):
    page.goto(server.url)
    page.evaluate(
        """text => {
            const dataTransfer = new DataTransfer();
            dataTransfer.items.add(new File([text], "birds.csv"));
            document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true}));
        }""",
        PENGUINS.read_text(),
    )
    expect(page.get_by_role("group", name="Where the gaps lie").get_by_text("sex")).to_be_visible()
    press(page, "Train a model", "link")
    page.get_by_label("Column to predict").select_option("body_mass_g")
    expect(page.get_by_role("checkbox", name="body_mass_g")).to_be_disabled()
    page.get_by_role("checkbox", name="year").uncheck()
    page.get_by_label("Model name").fill("console-birds")
    press(page, "Train the model")

    expect(page.get_by_text("it is typically off by")).to_be_visible(timeout=200_000)
    press(page, "Make a prediction", "link")
    expect(page.get_by_label("year")).to_have_count(0)
    page.get_by_label("species", exact=True).select_option("Gentoo")
    page.get_by_label("flipper_length_mm").fill("217")
    page.keyboard.press("Enter")
    body = {"rows": [{"species": "Gentoo", "flipper_length_mm": 217}], "explain": True}
    [row] = ok(server.http.post("/v1/models/console-birds/predict", json=body))["predictions"]
    expect(page.locator("#snippet-curl")).to_contain_text("217")
    expect(page.locator(".answer")).to_have_text(number(row["value"], row["upper"] - row["lower"]))
    worth = row["explanation"]["measure_next"][0]["column"]
    press(page, worth, "link")
    expect(page.get_by_label(worth, exact=True)).to_be_focused()
    audit(page)

    press(page, "Score a file", "link")
    rows = b'id,species,flipper_length_mm\n"007, ""a""",Gentoo,217\n008,Emperor,\n'
    with page.expect_download() as download:
        page.set_input_files("[type=file]", {"name": "new.csv", "mimeType": "", "buffer": rows})
    assert download.value.suggested_filename == "new-predictions.csv"
    scored = pl.read_csv(download.value.path(), schema_overrides={"id": pl.String})
    assert scored["id"].to_list() == ['007, "a"', "008"]
    assert scored["prediction"][0] == pytest.approx(row["value"])
    expect(page.get_by_text("'Emperor'")).to_be_visible()
    first = page.locator("#preview tbody tr").first
    expect(first.locator("td").first).to_have_text(re.compile(f"^{int(row['value'])}"))
    expect(first).to_contain_text('007, "a"Gentoo217')
    audit(page)


def test_axe_finds_nothing_serious_on_any_page(page, server):
    http = server.http
    model = train(
        http,
        markup_csv(),
        MARKUP_TARGET,
        name="console-axe",
        params={"bootstrap": 20, "inference": True},
    )
    twin = ok(
        http.post(
            "/v1/models/import", content=http.get(f"/v1/models/{model['id']}/export").content
        ),
        201,
    )
    ok(http.put("/v1/models/console-axe/aliases/live", json={"version": 1}))
    dataset = upload(http, markup_csv(), name=MARKUP_FILE)
    constant = upload(http, b"x,y\n" + b"".join(b"1,%d\n" % (i * i) for i in range(9)))
    failed = finished(http, submit(http, constant, features=["x"]))
    assert failed["status"] == "failed"

    templates = [route.removeprefix("GET ") for route in ACCESS if route.startswith("GET ")]
    for template in sorted(set(templates) - {"/", "/sign-in"}):  # Here, both only redirect.
        id = failed["id"] if template.startswith("/jobs") else dataset
        assert page.goto(server.url + template.format(id=id, ref=model["id"], alias="live")).ok
        if template == "/docs":
            expect(page.get_by_text("/v1/models/{ref}/predict")).to_be_visible()
        audit(page)
    completion = finished(
        http, ok(http.post(f"/v1/datasets/{dataset}/complete", json={}), 202)["id"]
    )
    for path in (f"/jobs/{completion['id']}", f"/compare?model={model['id']}&model={twin['id']}"):
        assert page.goto(server.url + path).ok
        audit(page)
    page.expected_statuses.append(404)
    page.goto(f"{server.url}/nowhere")
    audit(page)


def test_with_keys_a_prefix_and_the_keyboard_from_signing_in_to_cancelling(page, keyed_server):
    def tab_to(name, role="button"):
        target = page.get_by_role(role, name=name, exact=True)
        expect(target).to_be_visible()
        for _ in range(40):
            page.keyboard.press("Tab")
            if target.evaluate("element => element === document.activeElement"):
                return page.keyboard.press("Enter")
        pytest.fail(f"Tab never reaches {name!r}")

    asked = []
    page.on("request", lambda request: asked.append(request.url))
    page.goto(f"{keyed_server.url}/rigid/jobs")
    audit(page)
    page.keyboard.type(keyed_server.key + "\n")
    expect(page.get_by_text("No jobs yet")).to_be_visible()
    assert [cookie["httpOnly"] for cookie in page.context.cookies()] == [True]
    assert page.evaluate("document.cookie + localStorage.length + sessionStorage.length") == "00"
    audit(page)

    tab_to("Choose a dataset", "link")
    tab_to("Try the example")
    tab_to("Train a model", "link")
    tab_to("Train the model")
    expect(page.get_by_text("Waiting for a worker")).to_be_visible()
    audit(page)
    # Cancelled from elsewhere, to show that the page follows the job.
    ok(keyed_server.http.post(f"/v1/jobs/{page.url.rpartition('/')[2]}/cancel"))
    expect(page.get_by_text("The job was cancelled")).to_be_visible()
    tab_to("API", "link")
    expect(page.get_by_text("/v1/models/{ref}/predict")).to_be_visible()
    assert {urlsplit(url).path.split("/")[1] for url in asked if url.startswith("http")} == {
        "rigid"
    }


def test_a_refused_upload_keeps_its_file_and_options(page, server):
    page.expected_statuses.append(422)
    page.goto(server.url)
    page.get_by_text("Reading options").click()
    page.get_by_label("Column types").fill("<b>:numeric")
    page.set_input_files("[type=file]", {"name": "t.csv", "mimeType": "", "buffer": linear_csv()})
    press(page, "Upload with these options")
    expect(page.get_by_role("alert")).to_contain_text("'<b>'")
    page.get_by_label("Column types").fill("")
    press(page, "Upload with these options")
    expect(page.get_by_role("heading", name="t.csv")).to_be_visible()


def test_400_columns_are_searched_chosen_and_fit_a_phone(page, server):
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(f"{server.url}/datasets/{upload(server.http, linear_csv(12, 400))}")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    press(page, "Train a model", "link")
    page.get_by_label("Column to predict").select_option("y")
    expect(page.get_by_text("400 chosen")).to_be_visible()
    press(page, "Select none")
    page.get_by_label("Find a column").fill("X39")
    press(page, "Select all")
    expect(page.get_by_text("11 chosen")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollHeight") < 3000  # The 400 scroll in a box.


def test_the_chosen_theme_outlasts_the_page(page, server):
    page.goto(f"{server.url}/models")
    press(page, "Switch between light and dark")
    press(page, "Jobs", "link")
    expect(page).to_have_url(re.compile("/jobs$"))
    expect(page.locator("html")).to_have_css("color-scheme", "dark")

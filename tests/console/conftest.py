import os
import shutil

import pytest

from tests.support.calls import finished, ok, submit, upload
from tests.support.deployment import Deployment
from tests.support.keys import bearer
from tests.support.pages import MARKUP_FILE, MARKUP_TARGET, markup_csv

_BROWSERS = ("chromium", "chromium-browser", "google-chrome")
_OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="session")
def keyed_server(server, tmp_path_factory):
    """A real server with a key, a path prefix and one model. With no worker, jobs stay queued."""
    dataset = upload(server.http, markup_csv(), name=MARKUP_FILE)
    job = finished(server.http, submit(server.http, dataset, MARKUP_TARGET))
    export = server.http.get(f"/v1/models/{job['model_id']}/export").content
    key = "console-" + "k" * 32
    with Deployment(
        tmp_path_factory.mktemp("keyed"), api_key=key, root_path="/rigid"
    ) as deployment:
        keyed = deployment.serve(worker=False)
        keyed.key = key
        keyed.http.headers.update(bearer(key))
        keyed.markup_model = ok(keyed.http.post("/v1/models/import", content=export), 201)["id"]
        yield keyed


@pytest.fixture(scope="session")
def chromium():
    path = next(filter(None, map(shutil.which, _BROWSERS)), None)
    if path is None:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("The console's browser tests need Chromium on PATH, such as Debian's `chromium`.")
    return path


# Not for the session: Playwright keeps an event loop running, which other tests would trip on.
@pytest.fixture(scope="module")
def browser(chromium):
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=_OFFLINE)
        yield browser
        browser.close()


@pytest.fixture
def page(browser):
    """Fails its test on a console error, an alert or a request to another host.

    A test that provokes a refusal lists its status in `page.expected_statuses`.
    """
    with browser.new_context(viewport={"width": 1280, "height": 800}) as context:
        page, faults = context.new_page(), []
        page.expected_statuses = []

        def on_console(message):
            expected = any(
                f"status of {status}" in message.text for status in page.expected_statuses
            )
            if message.type == "error" and not expected:
                faults.append(message.text)

        def on_request(request):
            if not request.url.startswith(("http://127.0.0.1:", "blob:", "data:")):
                faults.append(request.url)

        page.on("console", on_console)
        page.on("request", on_request)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        yield page
    assert not faults

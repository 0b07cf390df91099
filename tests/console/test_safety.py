"""Keys, the content security policy, other sites, and names that look like markup."""

import os
import shutil
import subprocess
import sys

import pytest

from app.console.site import ACCESS
from tests.support import pages as hostile
from tests.support.calls import ok, submit, train_in_process, upload
from tests.support.keys import bearer, new_key
from tests.support.pages import HTML, drop, markup_csv, visit

pytestmark = pytest.mark.one_backend


def crawl(http):
    """Every page that links lead to. Each must open."""
    found, waiting = {}, ["/"]
    while waiting:
        if (path := waiting.pop()) not in found:
            found[path] = visit(http, path)
            links = (link["href"] for link in found[path].soup.select("a[href^='/']"))
            waiting += [link for link in links if not link.startswith(("/v1", "/openapi"))]
    return list(found.values())


def test_names_like_markup_stay_text_and_pages_load_nothing_inline_or_from_elsewhere(api):
    dataset = drop(api, markup_csv(), hostile.MARKUP_FILE)
    submit(api, dataset.id, hostile.MARKUP_TARGET)
    model = train_in_process(api, markup_csv(), hostile.MARKUP_TARGET, params={"inference": True})
    twin = ok(
        api.post("/v1/models/import", content=api.get(f"/v1/models/{model['id']}/export").content),
        201,
    )
    form = visit(api, f"/models/{model['id']}/try")
    pages = [
        *crawl(api),
        form.press("Predict", {"cell-1": hostile.MARKUP_LEVEL}),
        form.press("Predict", {"cell-0": hostile.MARKUP_TARGET}, status=422),
        visit(api, f"{dataset.path}/columns?q={hostile.MARKUP_CATEGORY}x"),
        visit(api, f"/compare?model={model['id']}&model={twin['id']}"),
        visit(api, f"/models?search={hostile.MARKUP_CATEGORY}"),
        visit(api, "/<b>", 404),
    ]
    assert len(pages) > 20
    for page in pages:
        policy = page.reply.headers["content-security-policy"]
        assert "default-src 'none'" in policy
        assert "frame-ancestors 'none'" in policy
        assert "unsafe" not in policy
        assert not page.soup.select("b, i, style, [style], script:not([src]), main img"), page.path
        assert not [a for tag in page.soup.find_all() for a in tag.attrs if a.startswith("on")]
    for url in {t.get("src") or t["href"] for p in pages for t in p.soup.select("[src], link")}:
        assert url.startswith("/static/")
        assert api.get(url).status_code == 200

    assert dataset.text("h1") == hostile.MARKUP_FILE
    assert dataset.texts(".matrix th")[0] == hostile.MARKUP_NUMBER
    assert hostile.MARKUP_LEVEL in form.texts("option")


@pytest.mark.parametrize("language", ["curl", "python"])
def test_the_snippets_run_as_they_stand_and_give_the_pages_answer(keyed_server, language):
    if not shutil.which("curl") and language == "curl":
        pytest.skip("curl is not installed")
    http, model = keyed_server.http, keyed_server.markup_model
    row = {hostile.MARKUP_NUMBER: -0.75, hostile.MARKUP_CATEGORY: hostile.MARKUP_LEVEL}
    [expected] = ok(http.post(f"/v1/models/{model}/predict", json={"rows": [row]}))["predictions"]
    typed = {"cell-0": "-0.75", "cell-1": hostile.MARKUP_LEVEL}
    page = visit(http, f"/models/{model}/try").press("Predict", typed)
    assert keyed_server.key not in page.reply.text

    code = page.soup.find(id=f"snippet-{language}").get_text()
    ran = subprocess.run(
        ["sh" if language == "curl" else sys.executable, "-c", code],
        env=os.environ | {"RIGID_API_KEY": keyed_server.key, "no_proxy": "*"},
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert repr(expected["value"]) in ran.stdout, ran.stderr


def test_signing_in_leads_back_to_the_page_that_was_asked_for(api):
    _, key = new_key(api)
    door = visit(api, "/jobs?x=1")
    assert door.path == "/sign-in"
    wrong = door.press("Sign in", {"key": "not-the-key"}, status=401)
    assert "not-the-key" not in wrong.reply.text
    inside = wrong.press("Sign in", {"key": key})
    assert inside.reply.url.raw_path == b"/jobs?x=1"
    assert key not in inside.reply.text
    inside.press("Sign out")
    assert visit(api, "/jobs").path == "/sign-in"


def test_signing_in_never_leads_to_another_site(api):
    _, key = new_key(api)
    for target in ("//a.invalid", "/\\a.invalid", "/\t/a.invalid", "http://a.invalid"):
        reply = api.post("/sign-in", data={"key": key, "next": target}, follow_redirects=False)
        assert reply.headers["location"] == "/"


def test_with_no_keys_there_is_no_signing_in_or_out(api):
    home = visit(api, "/sign-in")
    assert home.path == "/datasets"
    assert "Sign out" not in home.text()


@pytest.mark.parametrize("scope", ["predict", "train"])
def test_a_key_is_offered_only_what_it_may_do(api, scope):
    train_in_process(api, name="m")
    ok(api.put("/v1/models/m/aliases/live", json={"version": 1}))
    upload(api, name="private.csv")
    api.headers.update(bearer(new_key(api, scope)[1]))
    pages = crawl(api)
    shows_data = any("private.csv" in p.text() or p.soup.select(".plot circle") for p in pages)
    assert shows_data == (scope == "train")
    assert not any("Point it" in page.text() for page in pages)
    assert "admin" in visit(api, "/models/m/delete", 403).text()


def test_another_site_can_send_no_form(api):
    forms = [route.removeprefix("POST ") for route in ACCESS if route.startswith("POST ")]
    assert len(forms) > 10
    for path in forms:
        reply = api.post(path, headers=HTML | {"Origin": "http://elsewhere.invalid"})
        assert reply.status_code == 403, path
        assert "another site" in reply.text


def test_a_bug_shows_the_id_to_look_for_in_the_log_and_none_of_its_words(api, monkeypatch):
    def fail(*arguments):
        raise RuntimeError("a secret")

    monkeypatch.setattr("app.jobs.service.list_jobs", fail)
    page = visit(api, "/jobs", 500)
    assert page.reply.headers["x-request-id"] in page.text()
    assert "secret" not in page.reply.text

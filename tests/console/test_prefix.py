"""The console behind a proxy that serves it under a path."""

import pytest

from tests.support.calls import submit, train_in_process, upload
from tests.support.keys import new_key
from tests.support.pages import visit

pytestmark = pytest.mark.one_backend

PREFIX = "/tools/rigid"


def test_every_link_form_and_redirect_keeps_the_prefix(make_api):
    direct, api = make_api(), make_api(root_path=PREFIX)
    train_in_process(direct, name="m", params={"inference": True})
    submit(direct, upload(direct))
    _, key = new_key(api)
    door = visit(api, f"{PREFIX}/models?search=m")
    assert door.path == f"{PREFIX}/sign-in"
    inside = door.press("Sign in", {"key": key})
    assert inside.reply.url.raw_path.decode() == f"{PREFIX}/models?search=m"
    assert inside.text(".masthead [aria-current]") == "Models"

    seen, waiting = {}, [f"{PREFIX}/"]
    while waiting:
        if (path := waiting.pop()) in seen:
            continue
        page = seen[path] = visit(api, path)
        assert page.path.startswith(PREFIX)
        for name in ("href", "src", "action"):
            for tag in page.soup.select(f"[{name}^='/']"):
                assert tag[name].removeprefix(PREFIX) != tag[name], (path, tag)
                assert tag[name].count(PREFIX) == 1, (path, tag)
                if tag.name == "a" and "/v1/" not in tag[name] and "openapi" not in tag[name]:
                    waiting.append(tag[name])
    assert len(seen) > 20
    trying = visit(api, f"{PREFIX}/models/m/try")
    assert f"http://127.0.0.1{PREFIX}/v1/models/m:1/predict" in trying.text("#snippet-curl")
    assert trying.press("Sign out").path == f"{PREFIX}/sign-in"

"""The examples in the manual, run as they stand."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

pytestmark = pytest.mark.one_backend

ROOT = Path(__file__).parents[2]


@pytest.mark.filterwarnings("ignore::rigid_client.RigidWarning")
def test_the_sdks_examples_run(server, name, monkeypatch):
    monkeypatch.chdir(ROOT)
    page = (ROOT / "docs" / "sdk.md").read_text().replace("http://127.0.0.1:8000", server.url)
    page = re.sub('"penguins(?=[":@])', f'"{name}', page)
    scope = {}
    for example in re.findall(r"```python\n(.*?)```", page, re.S):
        exec(example, scope)
    with scope["client"] as client:
        assert client.get_model(f"{name}@production").version == 2
    plt.close(scope["figure"])
    assert len(scope["draws"]) == 6 * len(scope["filled"])
    assert scope["predicted"]["prediction"].notna().all()

"""The README's first screen, word for word but for the port, in a fresh clone."""

import json
import os
import re
import shutil
import sys

import pytest

from tests.support.deployment import Process, free_port

pytestmark = pytest.mark.skipif(
    not all(map(shutil.which, ("make", "curl"))), reason="needs make and curl"
)


def test_the_first_screen(repository, libraries, offline, run, lend_kernels, tmp_path):
    clone, port = tmp_path / "clone", free_port()
    run("git", "clone", "--quiet", repository, clone)
    lend_kernels(clone)
    readme = (clone / "README.md").read_text().replace(":8000", f":{port}")
    start, by_curl, by_sdk, test = re.findall(r"```(?:sh|python)\n(.*?)```", readme, re.S)[:4]
    env = offline | {"PYTHONPATH": os.pathsep.join([offline["PYTHONPATH"], str(libraries)])}
    for_make = env | {"ARGS": f"--port {port}", "PYTHON": sys.executable}

    service = Process(["sh", "-c", start], for_make, clone / "service.log")
    try:
        service.wait_for("RIGID is serving")
        status, reply = run("sh", "-ec", by_curl, cwd=clone, env=env).splitlines()
        printed = run(".venv/bin/python", cwd=clone, env=env, input=by_sdk)
        example = run(
            ".venv/bin/python",
            "examples/penguins.py",
            cwd=clone,
            env=env | {"RIGID_URL": f"http://127.0.0.1:{port}"},
        )
    finally:
        service.kill_all()

    assert status == '"status":"succeeded"'
    (row,) = json.loads(reply)["predictions"]
    assert 4000 < row["lower"] < row["value"] < row["upper"] < 6200
    assert len(row["imputed"]) == 5
    assert re.findall(r"\d{4}", printed) == [f"{row[k]:.0f}" for k in ("value", "lower", "upper")]
    assert re.search(r"^penguins:2, .* of body_mass_g", example, re.M)
    assert "would narrow it by" in example
    # Running it would be this suite again, so make only says what it would do.
    assert "pytest" in run("sh", "-ec", test, cwd=clone, env=env | {"MAKEFLAGS": "n"})

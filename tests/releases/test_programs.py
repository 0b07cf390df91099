"""A program written against any release must keep working."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.releases.recorded import each_release, read
from tests.releases.surface import breaks, offered, routes
from tests.support.calls import ok
from tests.support.deployment import clean_environment

PROGRAMS = sorted(Path(__file__).parent.glob("*/program.py"))


@each_release
def test_no_name_argument_flag_or_setting_is_lost(release):
    assert list(breaks(offered(), read(release, "surface"))) == []


@pytest.mark.one_backend
@each_release
def test_no_route_parameter_or_field_is_lost(release, api):
    now = routes(ok(api.get("/openapi.json")))
    assert list(breaks(now, routes(read(release, "openapi")))) == []


def test_a_lost_field_and_a_new_demand_count_as_breaks():
    release = PROGRAMS[0].parent
    changed = read(release, "openapi")
    schemas = changed["components"]["schemas"]
    del schemas["Evaluation"]["properties"]["rmse"]
    schemas["TrainRequest"]["required"].append("name")
    found = list(breaks(routes(changed), routes(read(release, "openapi"))))
    assert sorted(line.rsplit("/", 1)[1] for line in found) == [
        "name is now required",
        "rmse is gone",
    ]


@pytest.mark.one_backend
@pytest.mark.parametrize("program", PROGRAMS, ids=lambda path: path.parent.name)
def test_its_program_runs(program, server, tmp_path):
    ran = subprocess.run(
        [sys.executable, program, server.url],
        cwd=tmp_path,
        env=clean_environment(),
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert ran.returncode == 0, ran.stderr[-4000:]

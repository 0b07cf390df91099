"""The service as tests meet it: in this process (`api`) or as real processes (`server`).

Fixtures that depend on `backend` run on SQLite and, with RIGID_TEST_POSTGRES_URL, on PostgreSQL.
The service is imported inside them, so that the engine's tests do without it.
"""

import os
import sys
from contextlib import ExitStack, nullcontext

import pytest

from tests.support.databases import BACKENDS, postgres_database
from tests.support.deployment import Deployment

pytest.register_assert_rewrite("tests.support.calls", "tests.support.fits")


@pytest.fixture(scope="session", autouse=True)
def _no_outside_settings():
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("RIGID_", "AWS_"))]:
            patch.delenv(name)
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        yield


@pytest.fixture(autouse=True)
def _no_figures_left_open():
    """pyplot keeps every figure, so one test's would be found by the next."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(scope="session", params=BACKENDS)
def backend(request):
    return request.param


@pytest.fixture(scope="session")
def new_database(backend, tmp_path_factory):
    """Makes context managers that give a migrated database's URL, or None for SQLite's default."""
    if backend == "sqlite":
        yield nullcontext
        return
    from app.context import open_database
    from app.settings import Settings

    with postgres_database() as template:
        folder = tmp_path_factory.mktemp("template")
        with open_database(Settings(data_dir=folder, database_url=template)):
            pass
        yield lambda: postgres_database(copy_of=template)


@pytest.fixture
def database_url(new_database):
    with new_database() as url:
        yield url


@pytest.fixture
def make_api(database_url, tmp_path):
    """`make_api(**settings)`: a client of an API with no worker. All share this test's data."""
    from fastapi.testclient import TestClient

    from app.main import create_app
    from app.settings import Settings

    def make(**settings):
        settings = {"data_dir": tmp_path / "data", "database_url": database_url, **settings}
        app = create_app(Settings(**settings))
        return stack.enter_context(TestClient(app, base_url="http://127.0.0.1"))

    with ExitStack() as stack:
        yield make


@pytest.fixture
def api(make_api):
    return make_api()


@pytest.fixture
def context(api):
    return api.app.state.context


@pytest.fixture
def deployment(database_url, tmp_path):
    """Starts real processes on this test's own data."""
    with Deployment(tmp_path, database_url=database_url) as deployment:
        yield deployment


@pytest.fixture(scope="session")
def server(new_database, tmp_path_factory):
    """One `rigid serve`, with its worker, shared by all tests: use names of your own on it."""
    folder = tmp_path_factory.mktemp("server")
    with new_database() as url, Deployment(folder, database_url=url) as deployment:
        yield deployment.serve()


def pytest_collection_modifyitems(items):
    """Drop the PostgreSQL runs of tests marked `one_backend`."""

    def is_repeat(item):
        params = item.callspec.params if hasattr(item, "callspec") else {}
        return params.get("backend") == "postgres" and item.get_closest_marker("one_backend")

    items[:] = [item for item in items if not is_repeat(item)]

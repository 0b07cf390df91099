"""A PostgreSQL server of the tests' own, in the states and under the URLs that operators meet."""

from contextlib import ExitStack, contextmanager
from urllib.parse import quote

import psycopg
import pytest
from fastapi.testclient import TestClient
from sqlalchemy import make_url, text

from app.context import open_database
from app.errors import Unavailable
from app.main import create_app
from app.settings import Settings
from tests.support.calls import linear_csv, ok, refusal, upload
from tests.support.databases import needs_postgres, postgres_database
from tests.support.deployment import Deployment, eventually, free_port
from tests.support.outages import PrivatePostgres, Relay

pytestmark = needs_postgres


@pytest.fixture(scope="module")
def postgres(tmp_path_factory):
    """Its database `rigid`, which has its user's name, is migrated."""
    with PrivatePostgres() as server:
        run(server.url, "CREATE DATABASE rigid")
        server.migrated = server.url.removesuffix("postgres") + "rigid"
        folder = tmp_path_factory.mktemp("postgres")
        with open_database(Settings(data_dir=folder, database_url=server.migrated)):
            pass
        yield server


def run(url, statement):
    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else None


@contextmanager
def serving(folder, url, **settings):
    app = create_app(Settings(data_dir=folder, database_url=url, **settings))
    with TestClient(app, base_url="http://127.0.0.1") as api:
        yield api


@pytest.mark.parametrize(
    "form",
    [
        "postgres://rigid@127.0.0.1:{port}/",
        "postgresql://rigid@127.0.0.1:{closed},127.0.0.1:{port}/rigid",
        "postgresql://rigid@/rigid?host=127.0.0.1,127.0.0.1&port={closed},{port}",
        "postgresql://rigid@{escaped}:{port}/rigid",
        "postgresql:///rigid?user=rigid&host={folder}&port={port}",
    ],
)
def test_each_of_libpqs_forms_reaches_the_database(postgres, tmp_path, form):
    escaped = quote(postgres.folder, safe="")
    url = form.format(
        port=postgres.port, closed=free_port(), folder=postgres.folder, escaped=escaped
    )
    with open_database(Settings(data_dir=tmp_path, database_url=url)) as db, db.read() as session:
        assert session.scalar(text("SELECT current_database()")) == "rigid"


def test_with_no_database_in_the_url_a_worker_starts_and_none_is_made(postgres, tmp_path):
    before = run(postgres.url, "SELECT datname FROM pg_database")
    with Deployment(tmp_path, database_url=postgres.url.removesuffix("/postgres")) as deployment:
        assert deployment.worker().stop() == 0
    assert run(postgres.url, "SELECT datname FROM pg_database") == before


def test_a_database_in_sql_ascii_is_refused_in_words(postgres, tmp_path):
    run(postgres.url, "CREATE DATABASE bytes ENCODING SQL_ASCII LOCALE 'C' TEMPLATE template0")
    settings = Settings(data_dir=tmp_path, database_url=postgres.url + "?dbname=bytes")
    with pytest.raises(Unavailable, match=r"SQL_ASCII.*UTF8"), open_database(settings):
        pass


def test_a_read_only_database_gives_503s_until_it_takes_writes_again(postgres, tmp_path):
    with postgres_database(postgres.url, copy_of=postgres.migrated) as url:
        alter = f"ALTER DATABASE {make_url(url).database} SET default_transaction_read_only ="
        run(postgres.url, f"{alter} on")
        with serving(tmp_path, url) as api:
            for reply in (api.post("/v1/datasets", content=linear_csv()), api.get("/ready")):
                assert "read-only" in refusal(reply, 503, "database_unavailable")
            assert "rigid_database_writable 0.0" in api.get("/metrics").text
            assert ok(api.get("/v1/datasets"))["items"] == []
            run(postgres.url, f"{alter} off")
            eventually(lambda: api.get("/ready").status_code == 200)
            eventually(lambda: api.post("/v1/datasets", content=linear_csv()).status_code == 201)


def test_neither_a_held_lock_nor_a_frozen_server_holds_a_request_for_ever(postgres, tmp_path):
    with ExitStack() as stack:
        url = stack.enter_context(postgres_database(postgres.url, copy_of=postgres.migrated))
        relay = stack.enter_context(Relay(postgres.port))
        relayed = url.replace(f":{postgres.port}/", f":{relay.port}/") + "?connect_timeout=2"
        api = stack.enter_context(serving(tmp_path, relayed, database_timeout_seconds=1.5))
        dataset_url = f"/v1/datasets/{upload(api)}"
        with psycopg.connect(url) as other:
            other.execute("LOCK TABLE datasets")
            refusal(api.get(dataset_url), 503, "database_unavailable")
        with relay.frozen():
            refusal(api.get(dataset_url), 503, "database_unavailable")
            assert "rigid_database_up 0.0" in api.get("/metrics").text
        ok(api.delete(dataset_url), 204)

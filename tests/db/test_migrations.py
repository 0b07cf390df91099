import importlib
import shutil
import subprocess
import sys
from contextlib import closing, nullcontext
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import inspect, text

from app.context import open_context, open_database
from app.datasets.schemas import DatasetQuery
from app.datasets.service import list_datasets, size_of
from app.db.database import Database
from app.db.orm import Base
from app.jobs.schemas import JobQuery
from app.jobs.service import list_jobs
from app.models.schemas import ModelQuery
from app.models.service import get_report, list_models
from app.settings import Settings
from tests.support.databases import postgres_database

# Each process imports first, then waits for its input to close, so that all really start at once.
MIGRATE_ON_CUE = """
import sys
from app.context import open_database
from app.settings import Settings
print(flush=True)
sys.stdin.read()
with open_database(Settings()):
    pass
"""


def test_the_migrations_build_what_the_orm_describes(database_url, tmp_path):
    for domain in ("auth", "datasets", "jobs", "models"):
        importlib.import_module(f"app.{domain}.orm")

    def is_ours(name, kind, _parents):
        return kind != "table" or name in Base.metadata.tables  # DBOS shares a SQLite file.

    settings = Settings(data_dir=tmp_path, database_url=database_url)
    with open_database(settings) as db, db.engine.connect() as connection:
        migration = MigrationContext.configure(connection, opts={"include_name": is_ours})
        assert compare_metadata(migration, Base.metadata) == []


def test_several_processes_can_migrate_an_empty_database_at_once(backend, deployment):
    with postgres_database() if backend == "postgres" else nullcontext() as url:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        command = [sys.executable, "-c", MIGRATE_ON_CUE]
        env = deployment.environment(database_url=url)
        processes = [subprocess.Popen(command, env=env, **pipes) for _ in range(3)]
        for process in processes:
            process.stdout.readline()
        for process in processes:
            process.stdin.close()
            process.stdin = None
        errors = [process.communicate(timeout=100)[1] for process in processes]
        assert [process.returncode for process in processes] == [0, 0, 0], errors
        settings = Settings(data_dir=deployment.data_dir, database_url=url)
        with closing(Database(settings.database)) as db, db.read() as session:
            assert session.scalar(text("SELECT count(*) FROM installation")) == 1


def test_a_database_from_a_newer_release_is_refused_untouched(deployment, database_url):
    with open_database(Settings(data_dir=deployment.data_dir, database_url=database_url)) as db:
        with db.write() as session:
            session.execute(text("UPDATE alembic_version SET version_num = '9999'"))
        result = deployment.run("migrate")
        assert result.returncode == 1
        assert "9999" in result.stderr
        assert "newer release" in result.stderr
        assert "Traceback" not in result.stderr
        with db.read() as session:
            assert session.scalar(text("SELECT version_num FROM alembic_version")) == "9999"


def test_a_migration_that_fails_half_way_leaves_nothing(backend, tmp_path):
    with postgres_database() if backend == "postgres" else nullcontext() as url:
        settings = Settings(data_dir=tmp_path, database_url=url)
        with closing(Database(settings.database)) as db:
            with db.write() as session:
                session.execute(text("CREATE TABLE api_keys (in_the_way INTEGER)"))
            with pytest.raises(Exception, match="already exists"), open_database(settings):
                pass
            assert inspect(db.engine).get_table_names() == ["api_keys"]


def test_the_first_releases_rows_can_be_searched_sorted_and_shown_in_full(tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / "releases/0.1.0/data.zip", tmp_path)
    with open_context(Settings(data_dir=tmp_path)) as context:
        mixture, linear = list_models(context, ModelQuery(search="Y", sort="cv_rmse")).items
        assert (linear.kind, mixture.kind) == ("linear", "mixture")
        assert list_models(context, ModelQuery(sort="cv_r2")).items == [linear, mixture]
        assert linear.coefficient_intervals.shrunken
        assert get_report(context, mixture.id).kind == "mixture"
        [dataset] = list_datasets(context, DatasetQuery(search="tree")).items
        assert size_of(context, dataset.id) == dataset.size_bytes
        assert len(list_jobs(context, JobQuery(search="trees")).items) == 3

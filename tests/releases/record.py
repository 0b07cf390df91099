"""Record what this release stores and offers, for every later one: python -m tests.releases.record

It writes a folder named after the version, and needs RIGID_TEST_POSTGRES_URL and pg_dump. What
is already recorded there is never changed.
"""

import sys
from importlib.metadata import version
from pathlib import Path

from tests.releases.estimators import record_estimators
from tests.releases.services import record_postgres, record_sqlite
from tests.releases.surface import record_surface
from tests.support.databases import POSTGRES_URL

# Each part, by the file that shows it to be recorded.
PARTS = {
    "estimators.json": record_estimators,
    "surface.json": record_surface,
    "expected.json": record_sqlite,
    "postgres.json": record_postgres,
}


def record(destination):
    destination.mkdir(exist_ok=True)
    for name, record_part in PARTS.items():
        if not (destination / name).exists():
            record_part(destination)


if __name__ == "__main__":
    if not POSTGRES_URL:
        sys.exit("Set RIGID_TEST_POSTGRES_URL to a server on which a database may be created.")
    record(Path(__file__).parent / version("rigid-regression"))

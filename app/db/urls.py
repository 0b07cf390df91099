"""RIGID_DATABASE_URL, in SQLAlchemy's form or in libpq's."""

import re
from pathlib import Path

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

_EXPECTED = "expected postgresql://USER:PASSWORD@HOST/DATABASE or sqlite:///FILE"
_DRIVER = "postgresql+psycopg"
# Several hosts, or a socket's escaped path, in the place where SQLAlchemy expects one host.
_LIBPQ_ONLY = re.compile(
    r"postgres(?:ql)?(?:\+\w+)?://((?:[^@/]*@)?[^@/?]*[,%][^@/?]*(?:[/?][^@]*)?)"
)


def parse_database_url(text: str) -> URL:
    """Its refusal does not quote the text, which may hold a password."""
    if found := _LIBPQ_ONLY.fullmatch(text):
        return _parse_as_libpq(f"postgresql://{found[1]}")
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        raise ValueError(_EXPECTED) from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername=_DRIVER)
    if url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        return url
    raise ValueError(_EXPECTED)


def sqlite_url(file: Path) -> URL:
    return URL.create("sqlite", database=str(file))


def shown_address(url: URL) -> str:
    """Safe to show: the query, like the password, can hold a secret."""
    if url.get_backend_name() == "sqlite":
        return str(url.database)
    where = {key: url.query[key] for key in ("host", "port") if key in url.query}
    return url.set(drivername="postgresql", query=where).render_as_string(hide_password=True)


def _parse_as_libpq(text: str) -> URL:
    # Imported here, since every command reads the settings and few need the driver.
    from psycopg import ProgrammingError
    from psycopg.conninfo import conninfo_to_dict

    try:
        options = {key: str(value) for key, value in conninfo_to_dict(text).items()}
    except ProgrammingError:
        raise ValueError(_EXPECTED) from None
    if not re.fullmatch("[0-9,]*", options.get("port", "")):
        raise ValueError(_EXPECTED)
    user, password, name = (options.pop(key, None) for key in ("user", "password", "dbname"))
    return URL.create(_DRIVER, user, password, database=name, query=options)

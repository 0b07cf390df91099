"""The settings: their table in the manual, and their refusals."""

import re
from pathlib import Path

import pytest

from app.errors import InvalidInput
from app.settings import Settings, read_settings

MANUAL = Path(__file__).parents[2] / "docs/operations.md"


def as_documented(name, field):
    default = field.default
    if field.default_factory is not None:
        return "half the memory"
    if default in (None, (), ""):
        return "unset"
    if name.endswith("_bytes"):
        return f"{default / 2**30:g} GiB" if default >= 2**30 else f"{default / 2**20:g} MiB"
    return f"{default:,}" if type(default) in (int, float) else f"`{str(default).lower()}`"


def test_the_manual_has_every_setting_with_its_default():
    documented = dict(re.findall(r"^\| `RIGID_(\w+)` \| (.*?) \|", MANUAL.read_text(), re.M))
    fields = Settings.model_fields
    assert documented == {name.upper(): as_documented(name, fields[name]) for name in fields}


@pytest.mark.parametrize(
    ("variable", "value"),
    [
        ("RIGID_DATABASE_URL", "mysql://me:hunter2@host/rigid"),
        ("RIGID_DATABASE_URL", "postgresql://me:hunter2@host:port/rigid"),
        ("RIGID_API_KEY", "hunter2 with spaces"),
        ("RIGID_DATABASE_URL", "postgresql://me:hunter2@one:port,two/rigid"),
        ("RIGID_API_KEY", " "),
        ("RIGID_SOURCE_URLS", "/data,hunter2"),
        ("RIGID_SOURCE_URLS", "/data/../hunter2"),
        ("RIGID_SOURCE_URLS", "https://hunter2.example/"),
        ("RIGID_DASK_ADDRESS", "hunter2"),
        ("RIGID_ROOT_PATH", "https://hunter2.example/"),
        ("RIGID_ALLOWED_HOSTS", "https://hunter2.example"),
        ("RIGID_ALLOWED_HOSTS", "*"),
        ("RIGID_MAX_ROWS", "hunter2"),
    ],
)
def test_a_bad_setting_is_named_but_not_quoted(monkeypatch, variable, value):
    monkeypatch.setenv(variable, value)
    with pytest.raises(InvalidInput, match=variable) as refused:
        read_settings()
    assert "hunter2" not in refused.value.detail


def test_secrets_do_not_show():
    url = "postgres://me:hunter2@host/rigid?sslpassword=hunter2"
    settings = Settings(database_url=url, api_key="hunter2")
    assert "hunter2" not in repr(settings)
    assert settings.database_address == "postgresql://me:***@host/rigid"

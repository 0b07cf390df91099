"""Every setting of the service. Each is read from the environment as `RIGID_` plus its name."""

import re
from pathlib import Path
from typing import Annotated, Literal

import psutil
from pydantic import Field, PositiveFloat, PositiveInt, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict
from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from app.errors import InvalidInput
from app.tables.limits import Limits
from rigid_engine.errors import describe_errors

MIB = 2**20
_CONTAINER_MEMORY_LIMIT = Path("/sys/fs/cgroup/memory.max")


def _half_of_memory() -> int:
    total = psutil.virtual_memory().total
    try:
        return min(total, int(_CONTAINER_MEMORY_LIMIT.read_text())) // 2
    except (OSError, ValueError):  # No control group, or one whose limit is "max".
        return total // 2


class Settings(BaseSettings, Limits):
    """See docs/operations.md for what each setting does."""

    model_config = SettingsConfigDict(
        env_prefix="RIGID_", env_ignore_empty=True, hide_input_in_errors=True
    )

    data_dir: Path = Path("rigid-data")
    database_url: SecretStr | None = None
    storage_url: str | None = None

    api_key: SecretStr | None = None
    allow_open_access: bool = False
    allowed_hosts: Annotated[tuple[str, ...], NoDecode] = ()

    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["auto", "json", "text"] = "auto"
    log_exception_messages: bool = False

    max_json_bytes: PositiveInt = 64 * MIB
    max_import_bytes: PositiveInt = 512 * MIB
    max_queued_jobs: PositiveInt = 1000
    job_time_limit_seconds: PositiveFloat = 3600
    job_memory_limit_bytes: PositiveInt = Field(default_factory=_half_of_memory)
    max_job_recoveries: PositiveInt = 5
    worker_timeout_seconds: PositiveFloat = 30
    orphan_age_seconds: PositiveFloat = 3600

    pattern_budget_bytes: PositiveInt = 4 * MIB
    factor_cache_bytes: PositiveInt = 16 * MIB
    model_cache_bytes: PositiveInt = 1024 * MIB
    refresh_seconds: PositiveFloat = 0.5

    @field_validator("data_dir")
    @classmethod
    def _make_absolute(cls, folder: Path) -> Path:
        return folder.expanduser().absolute()

    @field_validator("api_key")
    @classmethod
    def _check_key(cls, key: SecretStr | None) -> SecretStr | None:
        if key is None:
            return None
        text = key.get_secret_value().strip()  # One read from a file often ends in a line break.
        if not re.fullmatch("[!-~]+", text):
            raise ValueError("expected ASCII with no spaces, since it travels in an HTTP header")
        return SecretStr(text)

    @field_validator("allowed_hosts", mode="before")
    @classmethod
    def _split_hosts(cls, hosts: object) -> object:
        if not isinstance(hosts, str):
            return hosts
        names = hosts.lower().replace(",", " ").split()
        if not all(re.fullmatch(r"[a-z0-9._-]+", name) for name in names):
            raise ValueError("expected host names separated by commas, with no scheme, port or *")
        return names

    @field_validator("log_level", "log_format", mode="before")
    @classmethod
    def _ignore_case(cls, word: object) -> object:
        return word.lower() if isinstance(word, str) else word

    @field_validator("database_url")
    @classmethod
    def _check_database(cls, url: SecretStr | None) -> SecretStr | None:
        if url is not None:
            _parse_database_url(url.get_secret_value())
        return url

    @property
    def database(self) -> URL:
        if self.database_url is None:
            return URL.create("sqlite", database=str(self.data_dir / "rigid.db"))
        return _parse_database_url(self.database_url.get_secret_value())

    @property
    def database_address(self) -> str:
        """Safe to show: the query, like the password, can hold a secret."""
        url = self.database
        if url.get_backend_name() == "sqlite":
            return str(url.database)
        return url.set(drivername="postgresql", query={}).render_as_string(hide_password=True)


def read_settings() -> Settings:
    """From the environment, with any fault put in plain words."""
    try:
        return Settings()
    except ValidationError as error:
        faults = [
            {**fault, "loc": [f"RIGID_{fault['loc'][0]}".upper()]} for fault in error.errors()
        ]
        raise InvalidInput("invalid_setting", describe_errors(faults)) from None


def _parse_database_url(text: str) -> URL:
    expected = "expected postgresql://USER:PASSWORD@HOST/DATABASE or sqlite:///FILE"
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        raise ValueError(expected) from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        return url
    raise ValueError(expected)

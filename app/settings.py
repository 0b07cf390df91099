"""Every setting of the service. Each is read from the environment as `RIGID_` plus its name."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field, PositiveFloat, PositiveInt, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from app.errors import InvalidInput
from app.processes.memory import usable_memory
from app.storage.sources import normalise_location
from app.tables.limits import Limits
from rigid_engine.errors import describe_errors

if TYPE_CHECKING:  # Commands that use no database start sooner without its libraries.
    from sqlalchemy import URL

MIB = 2**20


class Settings(BaseSettings, Limits):
    """See docs/operations.md for what each setting does."""

    model_config = SettingsConfigDict(
        env_prefix="RIGID_", env_ignore_empty=True, hide_input_in_errors=True
    )

    data_dir: Path = Path("rigid-data")
    database_url: SecretStr | None = None
    storage_url: str | None = None
    database_timeout_seconds: PositiveFloat = 30
    storage_timeout_seconds: PositiveFloat = 20

    source_urls: Annotated[tuple[str, ...], NoDecode] = ()
    max_source_files: PositiveInt = 100_000
    dask_address: str | None = None

    api_key: SecretStr | None = None
    allow_open_access: bool = False
    allowed_hosts: Annotated[tuple[str, ...], NoDecode] = ()
    root_path: str = ""

    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["auto", "json", "text"] = "auto"
    log_exception_messages: bool = False

    max_json_bytes: PositiveInt = 64 * MIB
    max_options_bytes: PositiveInt = 2 * MIB
    max_explained_rows: PositiveInt = 10_000
    max_waiting_requests: PositiveInt = 1000
    header_timeout_seconds: PositiveFloat = 20
    body_timeout_seconds: PositiveFloat = 30
    bulk_processes: PositiveInt = 2
    max_import_bytes: PositiveInt = 512 * MIB
    max_queued_jobs: PositiveInt = 1000
    job_time_limit_seconds: PositiveFloat = 3600
    job_memory_limit_bytes: PositiveInt = Field(default_factory=lambda: usable_memory() // 2)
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

    @field_validator("source_urls", mode="before")
    @classmethod
    def _split_prefixes(cls, prefixes: str | Sequence[str]) -> list[str]:
        listed = prefixes.split(",") if isinstance(prefixes, str) else prefixes
        return [normalise_location(prefix.strip()) for prefix in listed if prefix.strip()]

    @field_validator("dask_address")
    @classmethod
    def _check_scheduler(cls, address: str | None) -> str | None:
        if address is not None and not re.fullmatch(r"((tcp|tls)://)?[^\s/@]+:[0-9]{1,5}", address):
            raise ValueError("expected tcp://HOST:PORT or tls://HOST:PORT")
        return address

    @field_validator("root_path")
    @classmethod
    def _check_root_path(cls, path: str) -> str:
        if not re.fullmatch(r"(/[A-Za-z0-9._~-]+)*/?", path):
            raise ValueError("expected a path such as /rigid, with no scheme or host")
        return path.removesuffix("/")

    @field_validator("log_level", "log_format", mode="before")
    @classmethod
    def _ignore_case(cls, word: object) -> object:
        return word.lower() if isinstance(word, str) else word

    @field_validator("database_url")
    @classmethod
    def _check_database(cls, url: SecretStr | None) -> SecretStr | None:
        if url is not None:
            from app.db.urls import parse_database_url

            parse_database_url(url.get_secret_value())
        return url

    @property
    def database(self) -> "URL":
        from app.db.urls import parse_database_url, sqlite_url

        if self.database_url is None:
            return sqlite_url(self.data_dir / "rigid.db")
        return parse_database_url(self.database_url.get_secret_value())

    @property
    def database_address(self) -> str:
        from app.db.urls import shown_address

        return shown_address(self.database)


def read_settings() -> Settings:
    """From the environment, with any fault put in plain words."""
    try:
        return Settings()
    except ValidationError as error:
        faults = [
            {**fault, "loc": [f"RIGID_{fault['loc'][0]}".upper()]} for fault in error.errors()
        ]
        raise InvalidInput("invalid_setting", describe_errors(faults)) from None

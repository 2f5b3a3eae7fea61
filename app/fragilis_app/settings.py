"""Settings, from FRAGILIS_* environment variables. `docs/operations.md` lists them."""

import ipaddress
import json
import os
import re
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import (
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    ValidationError,
    field_validator,
    model_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from fragilis.errors import InputError
from fragilis.runtime import available_cores
from fragilis.tables.options import MIB, TableLimits
from fragilis.validation import input_error
from fragilis_app.store.models import Name, Role

_TABLES = TableLimits()


def is_loopback(host: str) -> bool:
    """Tell whether a host's name or address can be reached from this machine alone."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class Settings(BaseSettings):
    """The settings of a server or a worker."""

    model_config = SettingsConfigDict(env_prefix="FRAGILIS_", env_ignore_empty=True)

    data_dir: Path = Path.home() / ".fragilis"
    database_url: str | None = None
    broker_url: str | None = None
    workers: NonNegativeInt = 2
    threads: PositiveInt = available_cores()
    side_processes: PositiveInt = 4
    lease_seconds: PositiveFloat = 15.0
    public_url: str | None = None
    cors_origins: str = ""
    log_level: Literal["debug", "info", "warning"] = "info"

    oidc_issuer: str | None = None
    oidc_client_id: str | None = None
    oidc_client_secret: Annotated[str | None, Field(repr=False)] = None
    oidc_audience: str | None = None
    oidc_scopes: str = "openid profile email"
    oidc_groups_claim: str = "groups"
    oidc_groups: Annotated[dict[str, dict[Name, Role]], NoDecode] = Field(default_factory=dict)

    max_upload_bytes: PositiveInt = _TABLES.max_bytes
    max_unpacked_bytes: PositiveInt = _TABLES.max_unpacked_bytes
    max_rows: PositiveInt = _TABLES.max_rows
    max_columns: PositiveInt = _TABLES.max_columns
    max_cells: PositiveInt = _TABLES.max_cells
    max_body_bytes: PositiveInt = 16 * MIB
    max_json_depth: Annotated[int, Field(ge=1, le=200)] = 64
    max_job_work: PositiveFloat = 3600.0
    max_job_seconds: PositiveFloat = 7200.0
    max_job_memory_bytes: PositiveInt = 4096 * MIB
    max_attempts: Annotated[int, Field(ge=1, le=1000)] = 3
    max_project_bytes: PositiveInt | None = None
    max_queued_jobs: PositiveInt = 5000
    requests_per_minute: PositiveInt = 60_000

    @field_validator("cors_origins")
    @classmethod
    def _normalize_origins(cls, text: str) -> str:
        """Write the origins as browsers send them, and refuse a wildcard or a path."""
        origins = [origin.rstrip("/").lower() for origin in text.replace(",", " ").split()]
        if not all(re.fullmatch(r"https?://[\w.:\[\]-]+", origin) for origin in origins):
            raise InputError(
                "FRAGILIS_CORS_ORIGINS lists the other web sites whose pages may call this "
                "server, and one entry is not a site's address. Name each origin without a path "
                "or a wildcard, such as https://grafana.example.org, with commas between them.",
                code="invalid_setting",
            )
        return ",".join(origins)

    @field_validator("public_url")
    @classmethod
    def _check_public_url(cls, url: str | None) -> str | None:
        """Refuse what is not a web address, and remove a final slash."""
        if url and not re.fullmatch(r"https?://[\w.:\[\]-]+(/[\w.~-]+)*/?", url, re.ASCII):
            raise InputError(
                "FRAGILIS_PUBLIC_URL is not a web address. Write it as users type it to reach "
                "this server, such as https://example.org/fragilis.",
                code="invalid_setting",
            )
        return url and url.rstrip("/")

    @field_validator("oidc_issuer")
    @classmethod
    def _check_issuer(cls, url: str | None) -> str | None:
        """Refuse a provider on another machine that is reached without TLS."""
        parts = urlsplit(url or "")
        is_local = parts.scheme == "http" and is_loopback(parts.hostname or "")
        if url and not (is_local or (parts.scheme == "https" and parts.hostname)):
            raise InputError(
                "FRAGILIS_OIDC_ISSUER, the address of the sign-in provider, must use an encrypted "
                "connection (TLS). Give its https:// address.",
                code="invalid_setting",
            )
        return url

    @field_validator("oidc_groups", mode="before")
    @classmethod
    def _parse_groups(cls, given: object) -> object:
        """Parse the JSON that gives each group's roles."""
        try:
            return json.loads(given) if isinstance(given, str) else given
        except ValueError as error:
            raise InputError(
                "FRAGILIS_OIDC_GROUPS, which gives each group of users its role in each project, "
                'cannot be read. Write it as JSON: {"GROUP": {"PROJECT": "analyst"}}.',
                code="invalid_setting",
            ) from error

    @model_validator(mode="after")
    def _check_sign_in_is_complete(self) -> Self:
        """Refuse settings that configure OpenID Connect sign-in only in part."""
        needed = ("oidc_issuer", "oidc_client_id", "oidc_groups", "public_url")
        lacking = [f"FRAGILIS_{name.upper()}" for name in needed if not getattr(self, name)]
        if lacking and (self.oidc_issuer or self.oidc_client_id or self.oidc_groups):
            raise InputError(
                "Sign-in by OpenID Connect is only partly set up: it also needs "
                f"{', '.join(lacking)}. Set what is missing.",
                code="invalid_setting",
            )
        return self

    @model_validator(mode="after")
    def _check_broker_has_a_database(self) -> Self:
        """Refuse a broker without the database that its workers would share."""
        if self.broker_url and not self.database_url:
            raise InputError(
                "FRAGILIS_BROKER_URL needs FRAGILIS_DATABASE_URL, since workers that take jobs "
                "from a queue must share the server's database. Set both or neither.",
                code="invalid_setting",
            )
        return self

    @property
    def database(self) -> str:
        """The database's URL: FRAGILIS_DATABASE_URL, or else that of the local SQLite file."""
        return self.database_url or f"sqlite:///{self.database_file}"

    @property
    def database_file(self) -> Path:
        """The path of the SQLite file that is used when no database URL is set."""
        return self.data_dir.resolve() / "fragilis.db"

    @property
    def origins(self) -> list[str]:
        """The other sites whose pages may call the API."""
        return self.cors_origins.split(",") if self.cors_origins else []

    @property
    def prefix(self) -> str:
        """The path under which a proxy serves the server."""
        return urlsplit(self.public_url or "").path

    def environment(self) -> dict[str, str]:
        """Return the environment variables for a process that is to have these settings."""
        return os.environ | {
            f"FRAGILIS_{name.upper()}": value if isinstance(value, str) else json.dumps(value)
            for name, value in self.model_dump(mode="json", exclude_none=True).items()
        }

    @property
    def table_limits(self) -> TableLimits:
        """The limits on an upload's bytes, rows and cells, gathered for the table readers."""
        limits = {
            name: getattr(self, name) for name in TableLimits.model_fields if name != "max_bytes"
        }
        return TableLimits(max_bytes=self.max_upload_bytes, **limits)


def load_settings(data_dir: Path | None = None) -> Settings:
    """Read the settings from the environment. An error names the variable that is wrong."""
    try:
        return Settings(data_dir=data_dir) if data_dir else Settings()
    except ValidationError as error:
        named = [
            {**e, "loc": [f"FRAGILIS_{part}".upper() for part in e["loc"]]} for e in error.errors()
        ]
        raise input_error(named) from error

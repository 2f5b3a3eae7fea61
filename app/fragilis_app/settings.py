"""Settings, from FRAGILIS_* environment variables. `docs/operations.md` lists them."""

from pathlib import Path
from typing import Self

from pydantic import NonNegativeInt, PositiveFloat, PositiveInt, ValidationError, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from fragilis.errors import InputError
from fragilis.runtime import available_cores
from fragilis.schema import explain
from fragilis.tables.options import MIB, TableLimits

_TABLES = TableLimits()


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="FRAGILIS_", env_ignore_empty=True)

    data_dir: Path = Path.home() / ".fragilis"
    database_url: str | None = None
    broker_url: str | None = None
    workers: NonNegativeInt = 2
    threads: PositiveInt = available_cores()
    lease_seconds: PositiveFloat = 30.0

    max_upload_bytes: PositiveInt = _TABLES.max_bytes
    max_unpacked_bytes: PositiveInt = _TABLES.max_unpacked_bytes
    max_rows: PositiveInt = _TABLES.max_rows
    max_columns: PositiveInt = _TABLES.max_columns
    max_cells: PositiveInt = _TABLES.max_cells
    max_body_bytes: PositiveInt = 16 * MIB

    @model_validator(mode="after")
    def _broker_needs_a_database(self) -> Self:
        if self.broker_url and not self.database_url:
            raise ValueError("FRAGILIS_BROKER_URL needs FRAGILIS_DATABASE_URL; set both or neither")
        return self

    @property
    def database(self) -> str:
        return self.database_url or f"sqlite:///{self.data_dir.resolve() / 'fragilis.db'}"

    @property
    def table_limits(self) -> TableLimits:
        own = {
            name: getattr(self, name) for name in TableLimits.model_fields if name != "max_bytes"
        }
        return TableLimits(max_bytes=self.max_upload_bytes, **own)


def load_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        named = [
            {**e, "loc": [f"FRAGILIS_{part}".upper() for part in e["loc"]]} for e in error.errors()
        ]
        raise InputError(explain(named)) from error

"""What a finished job offers in Python, whether it ran here or on a server."""

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from fragilis.analyses.base import Result
from fragilis.errors import InputError
from fragilis.reports.completed_job import table_of
from fragilis.reports.formats import Format, format_of
from fragilis.tables.writer import Columns, to_dataframe


class Exportable(ABC):
    @property
    @abstractmethod
    def result(self) -> Result: ...

    @abstractmethod
    def export(self, format: Format, **options: Any) -> bytes:
        """As `GET /v1/jobs/{id}/export/{format}` gives it, with that route's options."""

    @abstractmethod
    def _tables(self) -> Mapping[str, Columns]: ...

    def to_frame(self, table: str | None = None) -> pd.DataFrame:
        """The main table, or the one named. The columns' units are in `attrs["units"]`."""
        return to_dataframe(table_of(self._tables(), table))

    def save(self, path: str | os.PathLike[str], **options: Any) -> None:
        """In the format that its ending names: .html is the report, and .json the result."""
        if (format := format_of(path)) == "json":
            content = self.result.model_dump_json(indent=2).encode()
        else:
            content = self.export(format, **options)
        try:
            Path(path).write_bytes(content)
        except OSError as error:
            raise InputError(
                f"cannot write {os.fspath(path)!r}: {error.strerror}; choose another place"
            ) from error

    def _repr_svg_(self) -> str:
        return self.export("svg").decode()

"""What a finished job offers in Python, whether it ran here or on a server."""

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from fragilis.analyses.base import Result
from fragilis.errors import InputError
from fragilis.reports.completed_job import choose_table
from fragilis.reports.formats import Format, format_of
from fragilis.tables.writer import Columns, to_dataframe


class Exportable(ABC):
    """The methods that a job run in this process and a job on a server have in common."""

    @property
    @abstractmethod
    def result(self) -> Result:
        """The job's result, with the fields of its JSON as attributes."""

    @abstractmethod
    def export(self, format: Format, **options: Any) -> bytes:
        """Return the content of the job's export in one format."""

    @abstractmethod
    def _tables(self) -> Mapping[str, Columns]:
        """Return all of the job's tables, by name, the main one first."""

    def to_frame(self, table: str | None = None) -> pd.DataFrame:
        """Return one of the job's tables as a DataFrame.

        Args:
            table: The table's name, such as "figures" or "warnings". By default it is the main one.

        Returns:
            The table. The units of its columns are in `attrs["units"]`.

        Example:
            >>> job = fragilis.fit("example", im="PGA", demand="ductility", thresholds=[2, 4])
            >>> len(job.to_frame("figures"))
            2
        """
        return to_dataframe(choose_table(self._tables(), table))

    def save(self, path: str | os.PathLike[str], **options: Any) -> None:
        """Write the job to a file, in the format that the file's ending names.

        Args:
            path: The file. `.html` is the report, `.json` the result, `.xlsx` and `.csv` its
                tables, `.svg`, `.png`, `.pdf` and `.vl.json` a chart, and `.xml`, `.pelicun.csv`
                and `.incore.json` its curves for OpenQuake, pelicun and IN-CORE.
            **options: The options of `export`, such as `table` or `chart`.

        Example:
            >>> job = fragilis.fit("example", im="PGA", demand="ductility", thresholds=[2, 4])
            >>> job.save("figures.csv", table="figures")
        """
        format = format_of(path)
        if format == "json":
            content = self.result.model_dump_json(indent=2).encode()
        else:
            content = self.export(format, **options)
        try:
            Path(path).write_bytes(content)
        except OSError as error:
            raise InputError(
                f"The file {os.fspath(path)!r} cannot be written: {error.strerror}. Choose another "
                "place.",
                code="file_not_written",
            ) from error

    def _repr_svg_(self) -> str:
        """Show the job as its main chart in a notebook."""
        return self.export("svg").decode()

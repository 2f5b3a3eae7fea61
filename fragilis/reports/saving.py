"""What a finished job offers in Python, whether it ran here or on a server."""

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from fragilis.curves.curve_set import CurveSet
from fragilis.errors import InputError
from fragilis.exchange.exported_file import ExportedFile, zip_files
from fragilis.notices import Notice, raise_warnings
from fragilis.reports.completed_job import choose_table
from fragilis.reports.curve import Curve
from fragilis.reports.formats import INCORE_ZIP_ENDING, Format, format_of
from fragilis.reports.plotting import as_literal
from fragilis.tables.parsing.numbers import format_number
from fragilis.tables.writer import Columns, to_dataframe

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Exportable(ABC):
    """The methods that a job run in this process and a job on a server have in common."""

    name: str | None
    """The job's name, if it has one."""

    @property
    @abstractmethod
    def result(self) -> Any:
        """The job's result, with the fields of its JSON as attributes."""

    @abstractmethod
    def _export(self, format: Format, options: Mapping[str, Any]) -> ExportedFile:
        """Return the job's export in one format, with its warnings."""

    @abstractmethod
    def _tables(self) -> Mapping[str, Columns]:
        """Return all of the job's tables, by name, the main one first."""

    @abstractmethod
    def _curve_set(self) -> CurveSet:
        """Return the job's curves."""

    @abstractmethod
    def _run_next(self, spec: Mapping[str, Any]) -> "Exportable":
        """Run a small follow-up job that uses this job's result, such as a risk integral."""

    def curve(self, name: str | None = None) -> Curve:
        """Return one of the job's fragility curves, to evaluate, to draw or to use in a spec.

        Args:
            name: The curve's name, such as "severe". It may be left out if there is only one.

        Returns:
            The curve.

        Example:
            >>> states = {"moderate": 2, "severe": 4}
            >>> job = fragilis.fit("example", im="PGA", demand="ductility", thresholds=states)
            >>> job.curve("severe")
            <Curve 'severe' on PGA, median 0.2... g, β 0...>
        """
        if isinstance(name, int | float):  # a curve without a name is called by its threshold
            name = format_number(name)
        return Curve(self, self._curve_set(), name)

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw all of the job's curves with matplotlib, with their bands and observed failures.

        Args:
            ax: The axes to draw on. By default they are matplotlib's current ones.
            **style: The options of `Curve.plot`, for every curve. With several curves, a `label`
                is put before each one's name.

        Returns:
            The axes.

        Example:
            >>> job = fragilis.fit("example", im="PGA", demand="ductility", thresholds=[2, 4])
            >>> job.plot(observed=False).get_ylabel()
            'Probability of failure'
        """
        curve_set = self._curve_set()
        pairs = zip(curve_set.names, curve_set.curves, strict=True)
        # A curve with no finite fit cannot be drawn. If none can, the first one's error says why.
        fitted = [name for name, curve in pairs if curve.probit is not None] or curve_set.names[:1]
        label = style.get("label")
        for name in fitted:
            if label and len(fitted) > 1:
                style["label"] = f"{label}: {as_literal(name)}"
            ax = self.curve(name).plot(ax, **style)
        assert ax
        return ax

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

    def export(self, format: Format, **options: Any) -> bytes:
        """Export the job's tables, charts or report, or its curves for another tool.

        Args:
            format: One of csv, xlsx, vega, svg, png, pdf, report, nrml, pelicun, incore, zip
                and bundle.
            **options: `table` or `chart` to choose one, or the options of another tool's format.

        Returns:
            The content of the file. A warning about the export is raised as a `FragilisWarning`.

        Example:
            >>> job = fragilis.fit("example", im="PGA", demand="ductility", thresholds=[4])
            >>> b"fragilityFunction" in job.export("nrml")
            True
        """
        exported = self._export(format, options)
        raise_warnings(exported.warnings)
        return exported.content

    def save(self, path: str | os.PathLike[str], **options: Any) -> None:
        """Write the job to a file, in the format that the file's ending names.

        Args:
            path: The file. `.html` is the report, `.json` the result, `.xlsx` and `.csv` its
                tables, `.svg`, `.png`, `.pdf` and `.vl.json` a chart, and `.xml`, `.pelicun.csv`
                and `.incore.json` its curves for OpenQuake, pelicun and IN-CORE.
                `.incore.zip` has an IN-CORE file for each group. `.fragilis` is
                a bundle: the job with all that it rests on, which `fragilis.load` opens.
            **options: The options of `export`, such as `table` or `chart`.

        Example:
            >>> job = fragilis.fit("example", im="PGA", demand="ductility", thresholds=[2, 4])
            >>> job.save("figures.csv", table="figures")
        """
        raise_warnings(self._save(path, options))

    def _save(self, path: str | os.PathLike[str], options: Mapping[str, Any]) -> list[Notice]:
        """Write the job to a file, and return the export's warnings."""
        format = format_of(path)
        if format == "json":
            ignored = [
                Notice(
                    code="option_ignored",
                    message=f"A JSON file holds the whole result, so `{option}` has no effect.",
                    field=option,
                )
                for option in options
            ]
            exported = ExportedFile(self.result.model_dump_json(indent=2).encode(), ignored)
        else:
            exported = self._export(format, options)
        if format == "incore":
            exported = _packed_as_named(exported, Path(path).name)
        try:
            Path(path).write_bytes(exported.content)
        except OSError as error:
            raise InputError(
                f"The file {os.fspath(path)!r} cannot be written: {error.strerror}. Choose another "
                "place.",
                code="file_not_written",
            ) from error
        return exported.warnings

    def _repr_svg_(self) -> str:
        """Show the job as its main chart in a notebook."""
        return self.export("svg").decode()


def _packed_as_named(exported: ExportedFile, file_name: str) -> ExportedFile:
    """Make an IN-CORE export match its file name: zip it if the name ends as a zip's does.

    An export that is already a zip is refused under any other name.
    """
    wants_zip = file_name.lower().endswith(INCORE_ZIP_ENDING)
    if exported.is_zip and not wants_zip:
        raise InputError(
            "An IN-CORE file holds one set of curves, and the job has one for each group. End the "
            f"name in {INCORE_ZIP_ENDING} to save them all, or choose one with `group`.",
            code="not_exportable",
            field="group",
        )
    if wants_zip and not exported.is_zip:
        return zip_files({f"{Path(file_name).stem}.json": exported.content}, exported.warnings)
    return exported

"""A job that has succeeded, in every form that it can be read in."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from fragilis._util.text import join_names
from fragilis.analyses.base import Charts, Job, Result, Spec, TableResult, apply_shaping
from fragilis.analyses.registry import ANALYSES
from fragilis.charts.chart import Chart
from fragilis.errors import FragilisError, InputError
from fragilis.exchange.export import CurveOptions, export_curves
from fragilis.exchange.exported_file import ExportedFile
from fragilis.exchange.vulnerability import write_vulnerability
from fragilis.measures.matching import complete_im
from fragilis.notices import Notice
from fragilis.reports.bundle import write_bundle
from fragilis.reports.formats import Format
from fragilis.reports.report import render_report
from fragilis.reports.summary import Summary, headline_figures, summarise
from fragilis.schema import Estimate, Text
from fragilis.tables.table import Cell
from fragilis.tables.writer import Columns, cells_by_header, to_csv, to_xlsx
from fragilis.validation import unknown_name

_MAX_CHARTS = 13
_MAX_REPORT_ROWS = 50


class ExportOptions(CurveOptions):
    """The options of a job's export. Each format takes only some of them."""

    table: Text | None = None
    """The one table to export, such as `figures`. By default CSV has the main one, and xlsx all."""
    chart: Text | None = None
    """The chart to export, such as `cloud`. By default it is the main one."""


def no_job_behind(reference: str) -> "CompletedJob":
    """Raise the error that an input was not made by a job, when that job is asked for."""
    raise InputError(
        "This input was not made by a job, so there is no earlier job to read.",
        code="output_missing",
    )


@dataclass(frozen=True)
class CompletedJob(Job[Spec, Result]):
    """A job that has succeeded, with the means to show and to export it."""

    name_of: Callable[[str], str | None]
    """Gives the name of a dataset, from its id."""
    origin: str = ""
    """Where and when the job ran, for its report."""
    job_behind: "Callable[[str], CompletedJob]" = no_job_behind
    """Gives the job that an id in the spec stands for, or that made the dataset with that id."""
    lost: Sequence[str] = ()
    """What a message calls each of its inputs that has been deleted since it ran."""
    more_tables: Callable[[], dict[str, Columns]] = dict
    """Gives further tables for its appendix, such as the history of its plant."""
    default_name: str | None = None
    """What reports and bundles call it if its spec has no name, such as a study's folder."""
    later_warnings: Callable[[], list[Notice]] = list
    """Gives the warnings that have arisen since it ran, such as that a study has more runs."""

    @property
    def name(self) -> str | None:
        """The name that it was given, or else its default name."""
        return self.spec.name or self.default_name

    def tables(self) -> dict[str, Columns]:
        """Return all of the job's tables, by name, the main one first."""
        return job_tables(
            self.result, self.spec.name, lambda: cells_by_header(self.datasets.table(self.id))
        )

    def appendix(self) -> dict[str, Columns]:
        """Return the tables from which a reviewer can recompute the result, if its kind has any."""
        make_tables = ANALYSES[self.spec.kind].appendix
        try:
            tables = make_tables(self) if make_tables else {}
        except FragilisError as error:  # an input has been deleted
            tables = {"inputs": {"note": [f"The inputs cannot be listed. {error}"]}}
        return tables | self.more_tables()

    def _tables_to_export(self, name: str | None, *, wants_all: bool) -> dict[str, Columns]:
        """Return the result's tables, and those of the appendix too if they may be wanted."""
        tables = self.tables()
        needs_appendix = name not in tables if name else wants_all
        return tables | self.appendix() if needs_appendix else tables

    def summary(self, most_rows: int) -> Summary:
        """Summarise the result for people, with at most this many rows of each table."""
        try:
            tables = self.tables()
        except FragilisError:  # the dataset that it made has been deleted, which `charts` says
            tables = self.result.tables()
        summary = summarise(self.result, tables, most_rows)
        warnings = [*self._warn_of_lost_inputs(), *self.later_warnings(), *summary.warnings]
        return summary.model_copy(update={"warnings": warnings})

    def _warn_of_lost_inputs(self) -> list[Notice]:
        """Warn of the inputs that have been deleted since the job ran."""
        if not self.lost:
            return []
        message = (
            f"This result rests on {join_names(self.lost)}, which someone has deleted since. The "
            "figures stand, but they can no longer be traced to their source or computed again."
        )
        return [Notice(code="input_lost", message=message)]

    def _chart_makers(self) -> Charts:
        """Return the function that draws each of the job's charts, by the chart's name."""
        spec, datasets = apply_shaping(self.spec, self.datasets)
        return ANALYSES[spec.kind].charts(Job(self.id, spec, self.result, datasets))

    def chart(self, name: str | None) -> Chart:
        """Draw the chart of this name, or without one, the main chart."""
        makers = self._chart_makers()
        if name is not None and name not in makers:
            raise unknown_name("chart", name, makers, field="chart")
        return makers[name or next(iter(makers))]()

    def charts(self) -> tuple[dict[str, Chart], list[str]]:
        """Draw the first charts. Return them, and a sentence for each that cannot be drawn.

        A job with many groups has more, which `chart` draws one at a time.
        """
        try:
            makers = self._chart_makers()
        except FragilisError as error:
            return {}, [f"The charts cannot be drawn. {error}"]
        drawn = {}
        notes = []
        for name, draw in islice(makers.items(), _MAX_CHARTS):
            try:
                drawn[name] = draw()
            except FragilisError as error:
                notes.append(f"The chart {name!r} cannot be drawn. {error}")
        return drawn, notes

    def export(self, format: Format, options: ExportOptions) -> ExportedFile:
        """Write the job as a file of one format, and refuse options that it does not take."""
        vulnerability = ANALYSES[self.spec.kind].vulnerability
        if format == "nrml" and vulnerability:
            refuse_unused_options(options, format, "id", "im", "unit")
            function = vulnerability(self)
            im = complete_im(function.im, options.im, options.unit) or function.im
            name = options.id or self.spec.name or "building"
            return write_vulnerability(replace(function, im=im), name)
        if format == "nrml" or format == "pelicun" or format == "incore":
            refuse_unused_options(options, format, *CurveOptions.model_fields)
            curves = self.datasets.curves(self.id)
            return export_curves(curves, format, options, self.spec.name or "curve")
        return ExportedFile(self._write(format, options))

    def _write(self, format: Format, options: ExportOptions) -> bytes:
        """Export the job as tables, a chart, a report or another of Fragilis's own formats."""
        match format:
            case "csv":
                refuse_unused_options(options, format, "table")
                return to_csv(
                    choose_table(
                        self._tables_to_export(options.table, wants_all=False), options.table
                    )
                )
            case "xlsx":
                refuse_unused_options(options, format, "table")
                tables = self._tables_to_export(options.table, wants_all=True)
                if options.table:
                    tables = {options.table: choose_table(tables, options.table)}
                is_plant = self.spec.kind == "system"  # none of its tables is data for another job
                return to_xlsx(tables, tables if is_plant else ("summary", "warnings"))
            case "vega" | "svg" | "png" | "pdf":
                refuse_unused_options(options, format, "chart")
                return self.chart(options.chart).render(format)
            case "zip":
                refuse_unused_options(options, format)
                return self._records_as_zip()
            case "bundle":
                refuse_unused_options(options, format)
                return write_bundle(self)
            case _:  # the report
                refuse_unused_options(options, format)
                charts, notes = self.charts()
                summary = self.summary(_MAX_REPORT_ROWS)
                return render_report(self, summary, charts, notes=notes, appendix=self.appendix())

    def _records_as_zip(self) -> bytes:
        """Zip the accelerograms that the job offers for download, such as a study's next runs."""
        records = ANALYSES[self.spec.kind].records
        if records is None:
            raise InputError(
                "This kind of job has no accelerograms to export. Use another format, such as CSV.",
                code="output_missing",
            )
        return records(self).to_zip()


def job_tables(result: Result, name: str | None, data: Callable[[], Columns]) -> dict[str, Columns]:
    """Return all of a job's tables, by name, the main one first.

    Args:
        result: The job's result.
        name: The job's name, for the table `summary`.
        data: Loads the dataset, if the job is one that makes a table.
    """
    tables = result.tables() | {"summary": _summary_table(result, name)}
    return {"data": data(), **tables} if isinstance(result, TableResult) else tables


def _summary_table(result: Result, name: str | None) -> Columns:
    """Lay out a result's leading figures and its provenance, with a row for each."""
    provenance = result.provenance
    figures = list(headline_figures(result).items())
    figures += [("Name", name), ("Kind", result.kind), ("Seed", provenance.seed)]
    figures += [("Version", f"Fragilis {provenance.version}")]
    figures += [(f"SHA-256 of {field}", digest) for field, digest in provenance.inputs.items()]
    if provenance.shaping:
        steps = provenance.shaping.model_dump(exclude_none=True, exclude={"rows", "kept"})
        figures += [(field, json.dumps(step, ensure_ascii=False)) for field, step in steps.items()]
    rows: list[tuple[Cell, ...]] = []
    for label, figure in figures:
        if isinstance(figure, Estimate):
            rows.append((label, figure.value, figure.lower, figure.upper))
        elif figure is not None:
            rows.append((label, figure if isinstance(figure, str) else float(figure), None, None))
    headers = ("figure", "value", "lower", "upper")
    return dict(zip(headers, zip(*rows, strict=True), strict=True))


def choose_table(tables: Mapping[str, Columns], name: str | None) -> Columns:
    """Return the table of this name, or without one, the main table."""
    if name is not None and name not in tables:
        raise InputError(
            f"There is no table {name!r}. This result has {', '.join(tables)}.",
            code="unknown_name",
            field="table",
            choices=tables,
        )
    return tables[name or next(iter(tables))]


def refuse_unused_options(options: ExportOptions, format: str, *taken: str) -> None:
    """Refuse any option that was given and is not among those that the format takes."""
    unused = options.model_dump(exclude_defaults=True).keys() - set(taken)
    if unused:
        raise InputError(
            f"`{min(unused)}` does not apply to the export format {format}. Leave it out.",
            code="unused_field",
            field=min(unused),
        )

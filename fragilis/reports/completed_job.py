"""A job that has succeeded, in every form that it can be read in."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from fragilis.analyses.base import Charts, Job, Result, Spec, TableResult, with_table_shaped
from fragilis.analyses.registry import ANALYSES
from fragilis.charts.chart import Chart
from fragilis.errors import FragilisError, InputError
from fragilis.exchange.export import CurveOptions, export
from fragilis.reports.formats import Format
from fragilis.reports.report import report
from fragilis.reports.summary import Summary, headlines, summarise
from fragilis.schema import Estimate, Text
from fragilis.tables.table import Cell
from fragilis.tables.writer import Columns, cells_by_header, to_csv, to_xlsx
from fragilis.validation import unknown_name

_REPORT_ROWS = 50


class ExportOptions(CurveOptions):
    table: Text | None = None
    """One table of the result, such as `figures`. CSV holds the main one by default, xlsx all."""
    chart: Text | None = None
    """One of the job's charts, such as `cloud`. By default, the main one."""


@dataclass(frozen=True)
class CompletedJob(Job[Spec, Result]):
    name_of: Callable[[str], str | None]
    """The name of a dataset, by its id."""
    origin: str = ""
    """Where and when it ran, for the report."""

    def tables(self) -> dict[str, Columns]:
        return tables_of(
            self.result, self.spec.name, lambda: cells_by_header(self.datasets.table(self.id))
        )

    def summary(self, most_rows: int) -> Summary:
        try:
            tables = self.tables()
        except FragilisError:  # its dataset has been deleted, which `charts` says
            tables = self.result.tables()
        return summarise(self.result, tables, most_rows)

    def _charts(self) -> Charts:
        spec, datasets = with_table_shaped(self.spec, self.datasets)
        return ANALYSES[spec.kind].charts(Job(self.id, spec, self.result, datasets))

    def chart(self, name: str | None) -> Chart:
        charts = self._charts()
        if name is not None and name not in charts:
            raise unknown_name("chart", name, charts)
        return charts[name or next(iter(charts))]()

    def charts(self) -> tuple[dict[str, Chart], list[str]]:
        """All that can be drawn, and why any other cannot."""
        drawn, notes = {}, []
        for name, draw in self._charts().items():
            try:
                drawn[name] = draw()
            except FragilisError as error:
                notes.append(f"The chart {name!r} cannot be drawn: {error}")
        return drawn, notes

    def export(self, format: Format, options: ExportOptions) -> bytes:
        match format:
            case "csv":
                _only(options, format, "table")
                return to_csv(table_of(self.tables(), options.table))
            case "xlsx":
                _only(options, format, "table")
                one = options.table
                return to_xlsx({one: table_of(self.tables(), one)} if one else self.tables())
            case "vega" | "svg" | "png" | "pdf":
                _only(options, format, "chart")
                return self.chart(options.chart).render(format)
            case "zip":
                _only(options, format)
                if (records := ANALYSES[self.spec.kind].records) is None:
                    raise InputError("this kind of job hands out no records; use another format")
                return records(self).to_zip()
            case "report":
                _only(options, format)
                charts, notes = self.charts()
                return report(
                    self,
                    self.summary(_REPORT_ROWS),
                    charts,
                    notes=notes,
                    origin=self.origin,
                    name_of=self.name_of,
                )
        _only(options, format, *CurveOptions.model_fields)
        return export(self.datasets.curves(self.id), format, options, self.spec.name or "curve")


def tables_of(result: Result, name: str | None, data: Callable[[], Columns]) -> dict[str, Columns]:
    """All of a job's, the main one first. `data` gives the dataset of a job that made a table."""
    tables = result.tables() | {"summary": _summary_sheet(result, name)}
    return {"data": data(), **tables} if isinstance(result, TableResult) else tables


def _summary_sheet(result: Result, name: str | None) -> Columns:
    provenance = result.provenance
    figures = list(headlines(result).items())
    figures += [("Name", name), ("Kind", result.kind), ("Seed", provenance.seed)]
    figures += [("Version", f"Fragilis {provenance.version}")]
    figures += [(f"SHA-256 of {field}", digest) for field, digest in provenance.inputs.items()]
    if shaping := provenance.shaping:
        steps = shaping.model_dump(exclude_none=True, exclude={"rows", "kept"}).items()
        figures += [(name, json.dumps(step, ensure_ascii=False)) for name, step in steps]
    rows: list[tuple[Cell, ...]] = [
        (label, figure.value, figure.lower, figure.upper)
        if isinstance(figure, Estimate)
        else (label, figure if isinstance(figure, str) else float(figure), None, None)
        for label, figure in figures
        if figure is not None
    ]
    headers = ("figure", "value", "lower", "upper")
    return dict(zip(headers, zip(*rows, strict=True), strict=True))


def table_of(tables: Mapping[str, Columns], name: str | None) -> Columns:
    """By default, the main one."""
    if name is not None and name not in tables:
        raise InputError(f"no table {name!r}; this result has {', '.join(tables)}")
    return tables[name or next(iter(tables))]


def _only(options: ExportOptions, format: Format, *taken: str) -> None:
    for name in options.model_dump(exclude_defaults=True).keys() - set(taken):
        raise InputError(f"{name} does not apply to the format {format}; leave it out")

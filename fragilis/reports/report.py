"""One printable HTML file for a reviewer, which needs nothing outside itself."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING, Any

from markupsafe import Markup

from fragilis._util.text import join_names
from fragilis.analyses.base import Result, models_to_columns
from fragilis.analyses.registry import ANALYSES
from fragilis.charts.chart import Chart
from fragilis.errors import FragilisError
from fragilis.reports.chain import Chain
from fragilis.reports.summary import Summary, split_wide
from fragilis.risk.hazard import Hazard
from fragilis.sources import Content, as_table, dataset_type_name
from fragilis.tables.display import Listing, Wording, format_table
from fragilis.tables.summary import summarise_column
from fragilis.tables.table import Table
from fragilis.tables.writer import Columns

if TYPE_CHECKING:
    from jinja2 import Template

    from fragilis.reports.completed_job import CompletedJob

_MAX_COLUMNS = 60
_MAX_APPENDIX_ROWS = 10_000
# These are in widths of a digit in a printed table.
_PAGE_WIDTH = 96
_CELL_MARGIN = 1.8
_LONGEST_WORD = 20
_HALF_AS_WIDE = " .,[]()-"
_ALWAYS_LISTED = ("name", "unit", "min", "median", "max")
_LISTED_IF_ANY = ("missing", "infinite", "text")


@cache
def _template() -> "Template":
    """Load the report's template, which escapes all text."""
    from jinja2 import Environment, StrictUndefined  # most commands write no report

    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters |= {"mark_names": _mark_names, "fit_to_page": _fit_to_page}
    return environment.from_string(files(__package__).joinpath("report.html").read_text("utf-8"))


def list_columns(content: Content) -> Listing:
    """Describe a dataset's columns for people: their units, ranges and cells without a number."""
    facts = models_to_columns([summarise_column(column) for column in as_table(content).columns])
    names = [*_ALWAYS_LISTED, *(name for name in _LISTED_IF_ANY if any(facts[name]))]
    return format_table("Columns", {name: facts[name] for name in names}, _MAX_COLUMNS, Wording())


def _dataset_facts(content: Content, name: str | None) -> dict[str, str | None]:
    """Gather what a reviewer needs to recognise a dataset, by label."""
    facts = {
        "Name": name,
        "Type": dataset_type_name(content),
        "Rows": f"{len(as_table(content)):,}",
    }
    if isinstance(content, Hazard):
        facts["Site or curve"] = content.site
    if isinstance(content, Table):
        facts["Layout"] = content.reading.layout
        facts["Sheet"] = content.reading.sheet
        facts["Made of"] = join_names(content.reading.parts or ())
        facts["Skipped"] = "; ".join(content.reading.skipped)
    return facts


def _input_title(field: str) -> str:
    """Turn the path of a field into a heading: `other_hazards.0` gives "Other hazards, 1"."""
    steps = [str(int(step) + 1) if step.isdecimal() else step for step in field.split(".")]
    return Wording().title(steps[0]) + "".join(f", {step}" for step in steps[1:])


def _mark_names(message: str) -> Markup:
    """Set the names of fields, which a message has between backticks, as code."""
    pieces = re.split(r"`([^`]+)`", message)
    as_code = Markup("<code>{}</code>").format
    return Markup().join(as_code(piece) if k % 2 else piece for k, piece in enumerate(pieces))


def _column_width(listing: Listing, column: int) -> float:
    """Return the width that a column needs. Text wraps between words, and numbers never."""
    cells = [row[column] for row in listing.rows]
    if not listing.numeric[column]:
        cells = [word[:_LONGEST_WORD] for cell in cells for word in cell.split()]
    texts = [*listing.headers[column].split(), *cells]
    widths = [len(text) - sum(map(text.count, _HALF_AS_WIDE)) / 2 for text in texts]
    return max(widths, default=0) + _CELL_MARGIN


def _fit_to_page(listing: Listing) -> list[Listing]:
    """Divide a table that is too wide for a page into several, each with its first column."""
    widths = [_column_width(listing, column) for column in range(len(listing.headers))]
    return split_wide(listing, widths, _PAGE_WIDTH)


def _describe_inputs(job: "CompletedJob", chain: Chain) -> list[dict[str, Any]]:
    """Describe each of a job's inputs for the template, also one that has been deleted since."""
    dataset_ids = job.spec.references("dataset")
    job_ids = job.spec.references("job") | job.spec.references("curves")
    job_ids |= job.spec.references("surrogate")
    inputs = []
    for field, sha256 in job.result.provenance.inputs.items():
        facts: dict[str, str | None] = {}
        columns = None
        if field in dataset_ids:
            try:
                content = job.datasets.dataset(dataset_ids[field])
                facts = _dataset_facts(content, job.name_of(dataset_ids[field]))
                columns = list_columns(content)
            except FragilisError as error:
                facts = {"Not available": str(error)}
        elif field in job_ids:
            facts = {"From": chain.label(job, job_ids[field])}
        known = {label: fact for label, fact in facts.items() if fact} | {"SHA-256": sha256}
        inputs.append({"title": _input_title(field), "facts": known, "columns": columns})
    return inputs


def _inline_svg(chart: Chart, number: int) -> Markup:
    """Render a chart for the page, with ids that no other chart has. Vega escapes its text."""
    svg = chart.render("svg").decode()
    drawing = Markup(re.sub(r'( id="|="url\(#)(?=[^<>]*>)', rf"\1chart{number}-", svg))
    # A screen reader gets the chart's description, and not its thousands of marks.
    labelled = Markup('<div class="chart" role="img" aria-label="{}">{}</div>')
    return labelled.format(chart.spec["description"], drawing)


def _appendix_listing(name: str, columns: Columns, result: Result) -> Listing:
    """Lay out one table of the appendix, with all its rows and with six digits."""
    wording = replace(result.wording, exact=tuple(header.partition(" [")[0] for header in columns))
    return format_table(wording.title(name), columns, _MAX_APPENDIX_ROWS, wording)


def render_report(
    job: "CompletedJob",
    summary: Summary,
    charts: Mapping[str, Chart],
    *,
    notes: list[str],
    appendix: Mapping[str, Columns],
) -> bytes:
    """Write a job's report as one HTML file.

    Args:
        job: The job.
        summary: Its figures, tables and warnings.
        charts: Its charts, by name.
        notes: A sentence for each chart that could not be drawn.
        appendix: The tables from which the result can be recomputed, by name.
    """
    spec = job.spec
    result = job.result
    chain = Chain(job)
    page = _template().render(
        name=job.name,
        origin=job.origin and f" {job.origin}",
        method=ANALYSES[spec.kind].method(spec),
        legend=result.legend(),
        provenance=result.provenance,
        summary=summary,
        pictures=[_inline_svg(chart, k) for k, chart in enumerate(charts.values())],
        notes=notes,
        inputs=_describe_inputs(job, chain),
        appendix=[_appendix_listing(name, columns, result) for name, columns in appendix.items()],
        settings=chain.settings(job),
        earlier_jobs=chain.describe(),
    )
    return page.encode()

"""One printable HTML file for a reviewer, which needs nothing outside itself."""

import json
import re
from collections.abc import Callable, Mapping
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING, Any

from markupsafe import Markup

from fragilis._util.text import join_names
from fragilis.analyses.base import Job, Result, Spec, records
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.registry import ANALYSES
from fragilis.charts.chart import Chart
from fragilis.reports.summary import Summary
from fragilis.sources import Content, as_table, dataset_type_name
from fragilis.tables.display import Listing, Wording, format_table
from fragilis.tables.summary import summarise_column
from fragilis.tables.table import Table

if TYPE_CHECKING:
    from jinja2 import Template

_MOST_COLUMNS = 60


@cache
def _template() -> "Template":
    from jinja2 import Environment, StrictUndefined  # most commands write no report

    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    return environment.from_string(files(__package__).joinpath("report.html").read_text("utf-8"))


def columns_listed(content: Content) -> Listing:
    every = records([summarise_column(column) for column in as_table(content).columns])
    names = ("name", "unit", "min", "median", "max", "missing", "infinite", "text")
    shown = {name: every[name] for name in names if name not in names[5:] or any(every[name])}
    return format_table("Columns", shown, _MOST_COLUMNS, Wording())


def _inputs(
    spec: Spec, result: Result, datasets: Datasets, name_of: Callable[[str], str | None]
) -> list[dict[str, Any]]:
    inputs, ids = [], spec.references("dataset")
    for field, sha256 in result.provenance.inputs.items():
        facts, columns = {}, None
        if field in ids:
            content = datasets.dataset(ids[field])
            facts = {"Name": name_of(ids[field]), "Type": dataset_type_name(content)}
            facts["Rows"], columns = f"{len(as_table(content)):,}", columns_listed(content)
            if isinstance(content, Table):
                read = content.reading
                facts |= {"Layout": read.layout, "Sheet": read.sheet}
                facts |= {
                    "Made of": join_names(read.parts or ()),
                    "Skipped": "; ".join(read.skipped),
                }
        known = {label: fact for label, fact in facts.items() if fact} | {"SHA-256": sha256}
        inputs.append({"field": field, "facts": known, "columns": columns})
    return inputs


def _inline(chart: Chart, number: int) -> Markup:
    """Vega has escaped the text. Its ids start afresh in each picture, and here must not."""
    svg = chart.render("svg").decode()
    return Markup(re.sub(r'( id="|="url\(#)(?=[^<>]*>)', rf"\1chart{number}-", svg))


def report(
    job: Job[Spec, Result],
    summary: Summary,
    charts: Mapping[str, Chart],
    *,
    notes: list[str],
    origin: str,
    name_of: Callable[[str], str | None],
) -> bytes:
    spec, result = job.spec, job.result
    settings = spec.model_dump(mode="json", exclude_none=True, exclude={"name"})
    page = _template().render(
        name=spec.name,
        origin=origin and f" {origin}",
        method=ANALYSES[spec.kind].method(spec),
        legend=result.legend(),
        provenance=result.provenance,
        summary=summary,
        pictures=[_inline(chart, k) for k, chart in enumerate(charts.values())],
        notes=notes,
        inputs=_inputs(spec, result, job.datasets, name_of),
        settings={
            field: setting if isinstance(setting, str) else json.dumps(setting, ensure_ascii=False)
            for field, setting in settings.items()
        },
    )
    return page.encode()

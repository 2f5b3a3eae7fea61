"""/page/...: what the web page shows of jobs and datasets. It is no part of the API."""

from dataclasses import replace
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query
from pydantic import ValidationError

from fragilis.analyses import registry
from fragilis.analyses.base import TableSpec
from fragilis.analyses.curves.charts import cloud, overlay
from fragilis.analyses.curves.fields import CurveSpec
from fragilis.analyses.curves.study.rounds import with_more_runs
from fragilis.analyses.curves.study.spec import StudySpec
from fragilis.analyses.curves.suggestions.specs import refused
from fragilis.analyses.motions.charts import of_records
from fragilis.analyses.risk.charts import hazard
from fragilis.analyses.risk.equipment import is_equipment
from fragilis.analyses.shaping import shaped
from fragilis.charts.chart import Chart
from fragilis.curves.curve_set import CurveSet, group_label
from fragilis.errors import FragilisError, InputError, LimitError
from fragilis.exchange.hazards import may_be_hazard
from fragilis.motions.records import Records
from fragilis.reports.completed_job import CompletedJob
from fragilis.reports.report import columns_listed
from fragilis.reports.summary import Summary
from fragilis.risk.hazard import Hazard
from fragilis.runtime import Runtime
from fragilis.schema import Estimate, Model, Quantity, Text
from fragilis.sources import as_table, read_table
from fragilis.tables.display import Listing, format_table
from fragilis.tables.options import TableOptions
from fragilis.tables.table import Table
from fragilis.tables.writer import cells_by_header
from fragilis.validation import input_error
from fragilis_app.offload.route import Route, heavy
from fragilis_app.routes.results import load_completed_job
from fragilis_app.service import Caller, CurrentService
from fragilis_app.store import datasets, jobs
from fragilis_app.store.datasets import Dataset
from fragilis_app.store.submission import StoredInputs

router = APIRouter(prefix="/page", include_in_schema=False, route_class=Route)
_ROWS, _FIRST_ROWS, _LISTED_ROWS, _MOST_VALUES = 30, 5, 200, 40
_PREVIEW_ROWS, _PREVIEW_SECONDS = 100_000, 2.0


class LeadingFigures(Model):
    name: str
    median: Estimate | None
    beta: Estimate | None
    hclpf: float | None
    group: dict[str, Any] | None


class GroupView(Model):
    """Its places among the job's curves and warnings."""

    curves: list[int]
    warnings: list[int]


class JobView(Summary):
    title: str
    charts: dict[str, dict[str, Any]]
    notes: list[str]
    im: Quantity | None
    curves: list[LeadingFigures]
    groups: dict[str, GroupView]


class DatasetView(Model):
    tables: list[Listing]
    charts: dict[str, dict[str, Any]]
    looks_like: Literal["equipment", "hazard"] | None
    """Of a table that holds no runs."""
    draft: dict[str, Any] | None = None
    """Where no job is suggested, the likeliest. Its preview says why it is refused."""


class Shaped(TableSpec):
    """What a form says of its table, before the rest of it is a valid spec."""

    dataset: Text


class Preview(Model):
    table: Listing | None = None
    """As `derive` and `where` leave it."""
    job: JobView | None = None
    cloud: dict[str, Any] | None = None
    """The runs alone, where there is no job."""
    problem: str | None = None


class Overlay(Model):
    chart: dict[str, Any]
    names: list[str]


class MoreRuns(Model):
    dataset: Text


def _specs(charts: dict[str, Chart]) -> dict[str, dict[str, Any]]:
    return {name: chart.spec for name, chart in charts.items()}


def view_of(job: CompletedJob) -> JobView:
    charts, notes = job.charts()
    curves = getattr(job.result, "curves", None) or []
    summary, places = job.summary(_ROWS), dict[str, list[int]]()
    for k, curve in enumerate(curves):
        if curve.group:
            places.setdefault(group_label(curve.group), []).append(k)
    groups = {
        label: GroupView(
            curves=members,
            warnings=[
                k for k, w in enumerate(summary.warnings) if w.group == curves[members[0]].group
            ],
        )
        for label, members in places.items()
    }
    return JobView(
        **dict(summary),
        groups=groups,
        title=registry.ANALYSES[job.spec.kind].method(job.spec).title,
        charts=_specs(charts),
        notes=notes,
        im=getattr(job.result, "im", None),
        curves=[LeadingFigures.model_validate(curve, from_attributes=True) for curve in curves],
    )


def _first_rows(table: Table, title: str, count: int = _FIRST_ROWS) -> Listing:
    return format_table(title, cells_by_header(table, slice(count)), count)


@router.get("/jobs/{id}")
@heavy
def job_view(id: str, caller: Caller) -> JobView:
    return view_of(load_completed_job(caller, id))


@router.get("/datasets/{id}")
@heavy
def dataset_view(id: str, caller: Caller) -> DatasetView:
    content, charts = StoredInputs(caller).dataset(id), {}
    if isinstance(content, Records):
        charts = {name: draw() for name, draw in of_records(lambda: content).items()}
    elif isinstance(content, Hazard):
        charts = {"hazard": hazard(content.im, content.levels, content.rates)}
    if not isinstance(content, Table):
        rows = _first_rows(as_table(content), "", _LISTED_ROWS)
        return DatasetView(tables=[rows], charts=_specs(charts), looks_like=None)
    nearest = None if datasets.get(caller, id).suggestions else refused(content)
    return DatasetView(
        draft=nearest.spec if nearest else None,
        tables=[_first_rows(content, ""), columns_listed(content)],
        charts={},
        looks_like="equipment"
        if is_equipment(content)
        else "hazard"
        if may_be_hazard(content)
        else None,
    )


@router.get("/datasets/{id}/values")
@heavy
def values_view(id: str, column: Text, caller: Caller) -> list[str]:
    """For a filter to choose from. None if there are many."""
    table = StoredInputs(caller).table(id)
    labels = {label for each in table.find_columns(column) for label in each.labels()} - {""}
    return sorted(labels, key=lambda text: (len(text), text)) if len(labels) <= _MOST_VALUES else []


class _Previewed(StoredInputs):
    fitted: CurveSet | None = None

    def curves(self, reference: str) -> CurveSet:
        return self.fitted if self.fitted and not reference else super().curves(reference)


def _fitted(fields: dict[str, Any], stored: _Previewed, rows: int) -> JobView:
    spec = registry.parse(fields | {"seed": fields.get("seed", 0)})
    small = isinstance(spec, CurveSpec) and rows <= _PREVIEW_ROWS
    if not small or registry.check(spec, stored) > _PREVIEW_SECONDS:
        raise LimitError("this job is too large for a preview; run it")
    outcome = registry.execute(spec, stored, Runtime.limited(60))  # a first start compiles
    stored.fitted = outcome.artifacts()["curves"]
    return view_of(CompletedJob("", spec, outcome.result, stored, lambda _: None))


@router.post("/preview")
@heavy
def preview(fields: dict[str, Any], caller: Caller) -> Preview:
    """Nothing is stored. What is wrong with the draft is part of the answer."""
    stored, shown = _Previewed(caller), Preview()
    try:
        draft = Shaped.model_validate({k: v for k, v in fields.items() if k in Shaped.model_fields})
        whole = stored.table(draft.dataset)
        table = shaped(whole, draft.derive, draft.where)
        if draft.derive or draft.where:
            shown.table = _first_rows(table, f"{len(table):,} of {len(whole):,} rows are used")
        im, demand = str(fields.get("im")), str(fields.get("demand"))
        if table.find_columns(im) and table.find_columns(demand):
            shown.cloud = cloud(table, im, demand, {}).spec
        shown.job, shown.cloud = _fitted(fields, stored, len(table)), None
    except ValidationError as error:
        shown.problem = str(input_error(error.errors()))
    except FragilisError as error:
        shown.problem = str(error)
    return shown


@router.post("/jobs/{id}/runs")
@heavy
def more_runs(id: str, more: MoreRuns, service: CurrentService, caller: Caller) -> Dataset:
    """A study's runs so far and these, as one table."""
    spec, stored = load_completed_job(caller, id).spec, StoredInputs(caller)
    if not isinstance(spec, StudySpec):
        raise InputError("this job is no study, and takes no more runs")
    added = stored.table(more.dataset)
    files = [("runs.csv", with_more_runs(spec, stored, added))]
    table = read_table(files, TableOptions(), service.settings.table_limits)
    table = replace(table, warnings=table.warnings + added.warnings)
    name, quota = f"{len(table)} runs of a study", service.settings.max_project_bytes
    return datasets.create(caller, table, files, name, {}, quota)


@router.get("/overlay")
@heavy
def overlay_view(caller: Caller, job: Annotated[list[str], Query()]) -> Overlay:
    if len(job) > 12:
        raise InputError("more than 12 jobs cannot be told apart in one chart; choose fewer")
    chosen = [jobs.get_succeeded(caller, job_id) for job_id in dict.fromkeys(job)]
    names = [ended.name or ended.spec.get("method") or ended.kind for ended in chosen]
    names = [f"{name} ({k})" if names.count(name) > 1 else name for k, name in enumerate(names, 1)]
    families = [StoredInputs(caller).curves(ended.id) for ended in chosen]
    return Overlay(chart=overlay(list(zip(names, families, strict=True))).spec, names=names)

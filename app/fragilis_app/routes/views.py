"""The routes under /page give the web page what it shows. They are no part of the public API."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request
from pydantic import Field, ValidationError, computed_field
from starlette.concurrency import run_in_threadpool

from fragilis._util.text import pluralize
from fragilis.analyses import registry
from fragilis.analyses.base import TableSpec
from fragilis.analyses.curves.charts import overlay_chart
from fragilis.analyses.curves.cloud_chart import cloud_chart
from fragilis.analyses.curves.fields import CurveSpec
from fragilis.analyses.curves.suggestions.specs import Suggestion, likeliest_refusal, suggest
from fragilis.analyses.motions.charts import of_records
from fragilis.analyses.risk.charts import hazard_chart
from fragilis.analyses.risk.equipment import is_equipment
from fragilis.charts.chart import Chart
from fragilis.curves.curve_set import CurveSet, group_label
from fragilis.errors import FragilisError, InputError, LimitError
from fragilis.exchange.hazards import may_be_hazard
from fragilis.motions.records import Records
from fragilis.motions.zips import File
from fragilis.notices import Notice
from fragilis.reports.completed_job import CompletedJob
from fragilis.reports.report import list_columns
from fragilis.reports.summary import Summary
from fragilis.risk.hazard import Hazard
from fragilis.runtime import Runtime
from fragilis.schema import Bounds, Estimate, Model, Quantity, Text
from fragilis.sources import SourceOptions, as_table, read_dataset
from fragilis.tables.display import Listing, format_table
from fragilis.tables.options import TableLimits
from fragilis.tables.table import Table
from fragilis.tables.writer import cells_by_header
from fragilis.validation import input_error
from fragilis_app.offload.route import Route, heavy
from fragilis_app.problems import Problem, status_of
from fragilis_app.routes import uploads
from fragilis_app.routes.results import load_completed_job
from fragilis_app.routes.team import Identity, who_am_i
from fragilis_app.routes.uploads import UploadOptions
from fragilis_app.service import Caller, CurrentService
from fragilis_app.store import datasets, jobs
from fragilis_app.store.inputs import StoredInputs

router = APIRouter(prefix="/page", include_in_schema=False, route_class=Route)

MAX_RESULT_ROWS = 30
"""How many rows of each of a result's tables are shown. A download has them all."""
MAX_TABLE_ROWS = 5
"""How many of the first rows of an uploaded table are shown."""
MAX_LISTED_ROWS = 200
"""How many records, levels or events of a dataset that is no table are shown."""
MAX_FILTER_VALUES = 40
MAX_OVERLAID_JOBS = 12
MAX_PREVIEW_ROWS = 100_000
MAX_PREVIEW_SECONDS = 2.0
"""The most work that a preview may be estimated to take."""
PREVIEW_TIME_LIMIT = 60
"""The seconds after which a preview is stopped. A server's first one has to compile code."""

ChartSpec = dict[str, Any]
"""A chart in Vega-Lite."""


class LeadingFigures(Model):
    """The figures by which the page lists one curve of a job."""

    name: str
    median: Estimate | None
    median_bounds: Bounds | None
    beta: Estimate | None
    hclpf: float | None
    group: dict[str, Any] | None

    @computed_field  # type: ignore[prop-decorator]
    @property
    def name_in_group(self) -> str:
        """The curve's name without the label of its group, with which a group's curves start."""
        return self.name.removeprefix(f"{group_label(self.group)}: ") if self.group else self.name


class GroupView(Model):
    """The positions of one group's curves and warnings among those of its job."""

    curves: list[int]
    warnings: list[int]


class JobView(Summary):
    """Everything that the page shows of a job's result."""

    title: str
    charts: dict[str, ChartSpec]
    notes: list[str]
    """A sentence for each chart that could not be drawn."""
    im: Quantity | None
    curves: list[LeadingFigures]
    groups: dict[str, GroupView]
    """By the group's label, which is also the name of the group's own chart."""
    has_annual_frequency: bool
    """Whether the figures include an annual frequency, and so come before the curves."""
    runs_needed: int | None
    """In a study, roughly how many more runs would narrow the band to the wanted width."""


class DatasetView(Model):
    """Everything that the page shows of a dataset."""

    tables: list[Listing]
    charts: dict[str, ChartSpec]
    looks_like: Literal["equipment", "hazard"] | None
    """What a table seems to hold, if that is not runs."""
    has_original: bool
    """Whether it was uploaded, so that its files can be downloaded and read again."""
    suggestions: list[Suggestion] = Field(default_factory=list)
    """The jobs that suit a table. They are made anew for one that an earlier release stored."""
    draft: dict[str, Any] | None = None
    """Where no job is suggested, the likeliest spec. Its preview says why it is refused."""


class ReadingDraft(SourceOptions):
    """The options of an upload that the user is still choosing."""

    dataset: Text | None = None
    """The dataset whose files are read, if none are sent."""


class ReadingPreview(Model):
    """What the page shows below an upload's options while they are being chosen."""

    table: Listing | None = None
    warnings: list[Notice] = Field(default_factory=list)
    problem: Problem | None = None


class TableDraft(TableSpec):
    """What a form says of its table, before the rest of the form is a valid spec."""

    dataset: Text


class Preview(Model):
    """What the page shows beside a form while it is being filled in."""

    table: Listing | None = None
    """The first rows, as `extract`, `derive` and `where` leave them."""
    job: JobView | None = None
    cloud: ChartSpec | None = None
    """A chart of the runs alone, where there is no job."""
    problem: Problem | None = None
    """Why there is no job."""


class Overlay(Model):
    """The curves of several jobs in one chart, and the name that each job has there."""

    chart: ChartSpec
    names: list[str]


def _chart_specs(charts: dict[str, Chart]) -> dict[str, ChartSpec]:
    """Return each chart as Vega-Lite, by its name."""
    return {name: chart.spec for name, chart in charts.items()}


def _first_rows(table: Table, title: str, count: int = MAX_TABLE_ROWS) -> Listing:
    """Format the first rows of a table for people."""
    return format_table(title, cells_by_header(table, slice(count)), count)


def _group_views(curves: list[LeadingFigures], warnings: list[Notice]) -> dict[str, GroupView]:
    """Sort a job's curves and warnings into the groups of rows that were fitted separately.

    They are given by their positions in the job's lists.

    A warning belongs to its `group`, or else to that of its `curve`. One that has neither, or whose
    group has no curves, belongs to the whole job.
    """
    groups: dict[str, GroupView] = {}
    for position, curve in enumerate(curves):
        if curve.group:
            view = groups.setdefault(group_label(curve.group), GroupView(curves=[], warnings=[]))
            view.curves.append(position)
    group_of_curve = {curve.name: curve.group for curve in curves}
    for position, warning in enumerate(warnings):
        group = warning.group or group_of_curve.get(warning.curve or "")
        if group and group_label(group) in groups:
            groups[group_label(group)].warnings.append(position)
    return groups


def make_job_view(job: CompletedJob) -> JobView:
    """Gather a completed job's figures, tables, charts and warnings for the page."""
    charts, chart_failures = job.charts()
    summary = job.summary(MAX_RESULT_ROWS)
    curves = [
        LeadingFigures.model_validate(curve, from_attributes=True)
        for curve in getattr(job.result, "curves", None) or []
    ]
    return JobView(
        **dict(summary),
        groups=_group_views(curves, summary.warnings),
        title=registry.ANALYSES[job.spec.kind].method(job.spec).title,
        charts=_chart_specs(charts),
        notes=chart_failures,
        im=getattr(job.result, "im", None),
        curves=curves,
        has_annual_frequency=any(
            getattr(job.result, name, None) for name in ("annual_frequency", "frequencies")
        ),
        runs_needed=getattr(job.result, "runs_needed", None),
    )


@router.get("/me")
async def user_view(caller: Caller, request: Request) -> Identity:
    """Answer as /v1/me does. A refusal here gives only its cause, with no advice for programs."""
    return await who_am_i(caller, request)


@router.get("/jobs/{id}")
@heavy
def job_view(id: str, caller: Caller) -> JobView:
    """Give what the page shows of a job that has succeeded."""
    return make_job_view(load_completed_job(caller, id))


def _dataset_charts(content: object) -> dict[str, Chart]:
    """Draw a set of records or a hazard. Other datasets have no charts."""
    if isinstance(content, Records):
        return {name: draw() for name, draw in of_records(lambda: content).items()}
    if isinstance(content, Hazard):
        return {"hazard": hazard_chart(content.im, content.levels, content.rates)}
    return {}


def _guess_content(table: Table) -> Literal["equipment", "hazard"] | None:
    """Tell whether a table seems to be an equipment list or a hazard curve, and not runs."""
    if is_equipment(table):
        return "equipment"
    return "hazard" if may_be_hazard(table) else None


@router.get("/datasets/{id}")
@heavy
def dataset_view(id: str, caller: Caller) -> DatasetView:
    """Give what the page shows of a dataset."""
    content = StoredInputs(caller).dataset(id)
    has_original = datasets.has_original(caller, id)
    if not isinstance(content, Table):
        rows = _first_rows(as_table(content), "", MAX_LISTED_ROWS)
        charts = _chart_specs(_dataset_charts(content))
        return DatasetView(tables=[rows], charts=charts, looks_like=None, has_original=has_original)
    suggestions = datasets.get(caller, id).suggestions
    if not any(each.certain or each.questions for each in suggestions):
        suggestions = suggest(content)
    likeliest_job = None if suggestions else likeliest_refusal(content)
    return DatasetView(
        suggestions=suggestions,
        draft=likeliest_job.spec if likeliest_job else None,
        tables=[_first_rows(content, ""), list_columns(content)],
        charts={},
        looks_like=_guess_content(content),
        has_original=has_original,
    )


@router.post("/reading", openapi_extra={"requestBody": {"content": {"multipart/form-data": {}}}})
@heavy
async def reading_preview(
    request: Request,
    service: CurrentService,
    caller: Caller,
    options: Annotated[ReadingDraft, Query()],
) -> ReadingPreview:
    """Show the rows that some options would give, from the files sent or from a dataset's own.

    Nothing is stored. What is wrong with the files is part of the answer, and not an error.
    """
    if options.dataset:
        files = await run_in_threadpool(datasets.original_files, caller, options.dataset)
    else:
        files, _ = await uploads.receive(request, UploadOptions())
    return await run_in_threadpool(_preview_reading, files, options, service.settings.table_limits)


def _preview_reading(files: list[File], draft: ReadingDraft, limits: TableLimits) -> ReadingPreview:
    """Read some files, and give their first rows or else the problem."""
    try:
        content = read_dataset(files, draft, limits)
    except FragilisError as error:
        return ReadingPreview(problem=Problem.from_error(status_of(error), error))
    table = as_table(content)
    title = f"These options give {pluralize(len(table), 'row')}"
    return ReadingPreview(table=_first_rows(table, title), warnings=content.warnings)


@router.get("/datasets/{id}/values")
@heavy
def values_view(id: str, column: Text, caller: Caller) -> list[str]:
    """List a column's values for a filter to choose from, or none if they are too many."""
    labels: set[str] = set()
    for found in StoredInputs(caller).table(id).find_columns(column):
        labels.update(found.labels())
    labels.discard("")
    if len(labels) > MAX_FILTER_VALUES:
        return []
    return sorted(labels, key=lambda label: (len(label), label))


class _PreviewInputs(StoredInputs):
    """The project's stored inputs, and the curves of a preview, which has no id."""

    previewed_curves: CurveSet | None = None

    def curves(self, reference: str) -> CurveSet:
        """Return a stored job's curves by its id, or the preview's own if the id is empty."""
        if self.previewed_curves and not reference:
            return self.previewed_curves
        return super().curves(reference)


def _fit_preview(fields: dict[str, Any], inputs: _PreviewInputs, row_count: int) -> JobView:
    """Fit the curves of a web form's spec at once, for a preview, if the job is small enough."""
    spec = registry.parse(fields | {"seed": fields.get("seed", 0)})
    is_small = isinstance(spec, CurveSpec) and row_count <= MAX_PREVIEW_ROWS
    if not is_small or registry.check(spec, inputs).total > MAX_PREVIEW_SECONDS:
        raise LimitError("This job is too large for a preview. Run it to see its result.")
    outcome = registry.execute(spec, inputs, Runtime.with_time_limit(PREVIEW_TIME_LIMIT))
    inputs.previewed_curves = outcome.artifacts()["curves"]
    return make_job_view(CompletedJob("", spec, outcome.result, inputs, lambda _: None))


@router.post("/preview")
@heavy
def preview(fields: dict[str, Any], caller: Caller) -> Preview:
    """Show as much of a form's job as can be worked out. Nothing is stored.

    What is wrong with the form is part of the answer, and not an error.
    """
    inputs = _PreviewInputs(caller)
    shown = Preview()
    table_fields = {name: fields[name] for name in TableDraft.model_fields if name in fields}
    try:
        draft = TableDraft.model_validate(table_fields)
        whole_table = inputs.table(draft.dataset)
        table = draft.shaped(whole_table)
        if draft.shapes_table:
            title = f"{len(table):,} of {len(whole_table):,} rows are used"
            shown.table = _first_rows(table, title)
        im = str(fields.get("im"))
        demand = str(fields.get("demand"))
        if table.find_columns(im) and table.find_columns(demand):
            shown.cloud = cloud_chart(table, im, demand, {}).spec
        shown.job = _fit_preview(fields, inputs, len(table))
        shown.cloud = None  # the job's own charts show the runs
    except ValidationError as error:
        shown.problem = Problem.from_error(422, input_error(error.errors()))
    except FragilisError as error:
        shown.problem = Problem.from_error(status_of(error), error)
    return shown


@router.get("/overlay")
@heavy
def overlay_view(caller: Caller, job: Annotated[list[str], Query()]) -> Overlay:
    """Draw the curves of several jobs in one chart."""
    if len(job) > MAX_OVERLAID_JOBS:
        raise InputError(
            f"More than {MAX_OVERLAID_JOBS} jobs cannot be told apart in one chart. Choose fewer.",
            code="too_large",
        )
    chosen = [jobs.get_succeeded(caller, job_id) for job_id in dict.fromkeys(job)]
    labels = [each.name or each.spec.get("method") or each.kind for each in chosen]
    names = [
        f"{label} ({number})" if labels.count(label) > 1 else label
        for number, label in enumerate(labels, 1)
    ]
    curve_sets = [StoredInputs(caller).curves(each.id) for each in chosen]
    return Overlay(chart=overlay_chart(list(zip(names, curve_sets, strict=True))).spec, names=names)

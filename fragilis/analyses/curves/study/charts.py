"""Charts of a study."""

from fragilis.analyses.base import Charts, Job
from fragilis.analyses.curves import charts
from fragilis.analyses.curves.study.result import StudyResult
from fragilis.analyses.curves.study.spec import StudySpec
from fragilis.charts import marks
from fragilis.charts.chart import Chart
from fragilis.charts.marks import BLUE, GREY, layer


def of_study(job: Job[StudySpec, StudyResult]) -> Charts:
    batch: Charts = {"next": lambda: _batch(job.result)}
    if not job.result.curves:
        return batch
    return charts.curve_charts(job) | {"width": lambda: _width(job.result, job.spec.width)} | batch


def _batch(result: StudyResult) -> Chart:
    rows = [{"name": f"{c.record} × {c.scale:g}", "level": c.level} for c in result.next[:40]]
    x = marks.logarithmic("level", marks.label(result.im), result.supported_range)
    tip = marks.tooltip(name="Record", level="Level")
    dots = layer(marks.dots(opacity=1, size=60), rows, x=x, y=marks.names(rows), tooltip=tip)
    note = "The axis spans the pool." + " The first 40 are shown." * (len(result.next) > 40)
    return marks.chart("Run next", [dots], note, rows=len(rows))


def _width(result: StudyResult, wanted: float) -> Chart:
    rows = [step.model_dump() for step in result.progress]
    ahead = [rows[-1], {"runs": result.rows + (result.runs_needed or 0), "width": wanted}]
    x = marks.linear("runs", "Finished runs", [0, 1.05 * ahead[-1]["runs"]])
    top = 1.1 * max(wanted, *(step.width for step in result.progress))
    y = marks.linear("width", f"Mean width of the {100 * result.confidence:g}% band", [0, top])
    dashed = {"type": "line", "color": BLUE, "strokeDash": [4, 4]}
    layers = [
        layer({"type": "line", "color": BLUE}, rows, x=x, y=y),
        layer(dashed, ahead if result.runs_needed else [], x=x, y=y),
        layer({"type": "rule", "color": GREY}, [{"width": wanted}], y=y),
        layer(
            marks.dots(opacity=1), rows, x=x, y=y, tooltip=marks.tooltip(runs="Runs", width="Width")
        ),
    ]
    return marks.chart("The band narrows", layers, "Grey: the wanted width. Dashed: a forecast.")

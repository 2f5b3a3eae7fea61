"""The charts of a study."""

from fragilis.analyses.base import Charts, Job
from fragilis.analyses.curves.charts import curve_charts, group_charts
from fragilis.analyses.curves.study.result import StudyResult
from fragilis.analyses.curves.study.spec import StudySpec
from fragilis.charts import marks
from fragilis.charts.chart import Chart
from fragilis.charts.marks import BLUE, GREY, layer

_MAX_CANDIDATES_SHOWN = 40


def study_charts(job: Job[StudySpec, StudyResult]) -> Charts:
    """List a study's charts: any curves, their band's width so far, and the next batch of runs."""
    charts: Charts = {}
    if job.result.curves:
        charts = group_charts(job) if job.result.curves[0].group else curve_charts(job)
        charts["width"] = lambda: _width_chart(job.result, job.spec.width)
    return charts | {"next": lambda: _batch_chart(job.result)}


def _batch_chart(result: StudyResult) -> Chart:
    """Draw each run of the next batch at its level of the IM."""
    rows = [
        {"name": f"{candidate.record} × {candidate.scale:g}", "level": candidate.level}
        for candidate in result.next[:_MAX_CANDIDATES_SHOWN]
    ]
    x = marks.logarithmic("level", marks.label(result.im), result.supported_range)
    tooltip = marks.tooltip(name="Record", level="Level")
    dots = layer(
        marks.dots(opacity=1, size=60), rows, x=x, y=marks.categories(rows), tooltip=tooltip
    )
    note = "The axis spans the pool."
    if len(result.next) > _MAX_CANDIDATES_SHOWN:
        note += f" The first {_MAX_CANDIDATES_SHOWN} runs are shown."
    return marks.chart("Run next", [dots], note, rows=len(rows))


def _width_chart(result: StudyResult, wanted_width: float) -> Chart:
    """Draw the band's width against the number of runs, with a forecast up to the wanted width."""
    rows = [step.model_dump() for step in result.progress]
    final_runs = result.rows + (result.runs_needed or 0)
    forecast = [rows[-1], {"runs": final_runs, "width": wanted_width}] if result.runs_needed else []
    x = marks.linear("runs", "Runs", [0, 1.05 * final_runs])
    top = 1.1 * max(wanted_width, *(step.width for step in result.progress))
    y = marks.linear("width", f"Mean width of the {100 * result.confidence:g}% band", [0, top])
    tooltip = marks.tooltip(runs="Runs", width="Width")
    layers = [
        layer({"type": "line", "color": BLUE}, rows, x=x, y=y),
        layer({"type": "line", "color": BLUE, "strokeDash": [4, 4]}, forecast, x=x, y=y),
        layer({"type": "rule", "color": GREY}, [{"width": wanted_width}], y=y),
        layer(marks.dots(opacity=1), rows, x=x, y=y, tooltip=tooltip),
    ]
    notes = ["Grey: the wanted width." + (" Dashed: a forecast." if forecast else "")]
    if result.frequencies:
        notes.append("The runs aim at the annual frequency, so the band as a whole may not narrow.")
    return marks.chart("The width of the band", layers, *notes)

"""The charts of a `system` job."""

from functools import partial

from fragilis.analyses.base import Charts, Job
from fragilis.analyses.curves.charts import fragility_chart
from fragilis.analyses.risk.charts import of_risk
from fragilis.analyses.risk.system.result import SystemResult
from fragilis.analyses.risk.system.spec import SystemSpec
from fragilis.charts import marks
from fragilis.charts.chart import Chart
from fragilis.charts.marks import BLUE, layer

_LEADING = 15


def system_charts(job: Job[SystemSpec, SystemResult]) -> Charts:
    result = job.result
    charts: Charts = {}
    if levels := result.levels:
        charts["curves"] = lambda: fragility_chart(job.datasets.curves(job.id), levels, [])
    charts["importances"] = partial(_importances, result)
    return charts | of_risk(result.im, result.deaggregation, result.hazard)


def _importances(result: SystemResult) -> Chart:
    ranked = sorted(result.importances, key=lambda event: -(event.fussell_vesely or 0))
    rows = [
        event.model_dump(exclude={"label"})
        | ({"name": f"{event.name}: {event.label}"} if event.label else {})
        for event in ranked[:_LEADING]
    ]
    bars = layer(
        {"type": "bar", "color": BLUE},
        rows,
        x=marks.linear("fussell_vesely", "Fussell-Vesely importance"),
        y=marks.names(rows),
        tooltip=marks.tooltip(fussell_vesely="Fussell-Vesely", achievement_worth="Achievement"),
    )
    notes = [f"The leading {_LEADING} of {len(ranked):,}." if ranked[_LEADING:] else ""]
    if result.im and result.importance_level:
        notes.append(f"At {result.im.name} = {result.im.show(result.importance_level)}.")
    return marks.chart("What drives the risk", [bars], *notes, rows=len(rows))

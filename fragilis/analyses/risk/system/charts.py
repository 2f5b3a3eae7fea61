"""The charts of a `system` job."""

from functools import partial

from fragilis.analyses.base import Charts, Job
from fragilis.analyses.curves.charts import fragility_chart
from fragilis.analyses.risk.charts import risk_charts
from fragilis.analyses.risk.system.result import SystemResult
from fragilis.analyses.risk.system.spec import SystemSpec
from fragilis.charts import marks
from fragilis.charts.chart import Chart
from fragilis.charts.marks import BLUE, layer

_MAX_EVENTS_SHOWN = 15


def system_charts(job: Job[SystemSpec, SystemResult]) -> Charts:
    """Return the charts of a job's curves, importances and hazard, as far as it has those."""
    result = job.result
    levels = result.levels
    charts: Charts = {}
    if levels:
        charts["curves"] = lambda: fragility_chart(job.datasets.curves(job.id), levels, [])
    charts["importances"] = partial(_importance_chart, result)
    return charts | risk_charts(result.im, result.deaggregation, result.hazard)


def _importance_chart(result: SystemResult) -> Chart:
    """Draw the Fussell-Vesely importances of the leading events."""
    ranked = sorted(result.importances, key=lambda event: -(event.fussell_vesely or 0))
    rows = []
    for event in ranked[:_MAX_EVENTS_SHOWN]:
        name = f"{event.name}: {event.label}" if event.label else event.name
        rows.append(event.model_dump(exclude={"label"}) | {"name": name})
    bars = layer(
        {"type": "bar", "color": BLUE},
        rows,
        x=marks.linear("fussell_vesely", "Fussell-Vesely importance"),
        y=marks.categories(rows),
        tooltip=marks.tooltip(
            fussell_vesely="Fussell-Vesely", achievement_worth="Risk achievement worth (RAW)"
        ),
    )
    notes = []
    if len(rows) < len(ranked):
        notes.append(f"The leading {len(rows)} of {len(ranked):,} are shown.")
    if result.im and result.importance_level:
        level = result.im.show(result.importance_level)
        notes.append(f"The importances are those at {result.im.name} = {level}.")
    return marks.chart("What drives the risk", [bars], *notes, rows=len(rows))

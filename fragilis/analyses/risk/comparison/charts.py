"""The charts of a comparison."""

from functools import partial

from fragilis.analyses.base import Charts, Job
from fragilis.analyses.risk.charts import estimates_chart, hazard_chart
from fragilis.analyses.risk.comparison.result import PERCENTS, ComparisonResult
from fragilis.analyses.risk.comparison.spec import ComparisonSpec
from fragilis.analyses.risk.loss import charts as loss_charts
from fragilis.analyses.risk.loss.result import LossResult
from fragilis.charts import marks
from fragilis.charts.chart import Chart
from fragilis.charts.marks import BLUE, GREY, layer
from fragilis.risk.loss import present_worth_factor


def comparison_charts(job: Job[ComparisonSpec, ComparisonResult]) -> Charts:
    """List the charts of the change, of the two figures, and for losses of the two buildings."""
    result = job.result
    figure = result.figure.capitalize()
    old, new = result.design_labels()
    estimates = {old: result.before, new: result.after}
    charts: Charts = {
        "change": partial(_change_chart, job.spec, result),
        "designs": partial(estimates_chart, f"{figure} of each design", figure, estimates),
    }
    if result.figure != "expected annual loss":
        return charts

    ids = {old: job.spec.before, new: job.spec.after}
    losses = {
        name: LossResult.model_validate_json(job.datasets.job(id_).result)
        for name, id_ in ids.items()
    }
    before, after = losses.values()
    charts["groups"] = partial(loss_charts.groups_chart, losses)
    if before.im == after.im:
        charts["vulnerability"] = partial(loss_charts.vulnerability_chart, losses)
    charts["exceedance"] = partial(loss_charts.exceedance_chart, losses)
    if before.hazard and "hazard" in result.paired:
        hazard = before.hazard
        charts["hazard"] = partial(hazard_chart, before.im, hazard.levels, hazard.annual_rates)
    return charts


def _change_chart(spec: ComparisonSpec, result: ComparisonResult) -> Chart:
    """Draw the probability that the benefit-cost ratio, or the saving, passes each value."""
    if spec.cost:
        factor = present_worth_factor(spec.discount_rate or 0, spec.years or 0) / spec.cost
        title, axis_title, threshold = "Does it pay?", "Benefit over cost", 1
        note = "To the right of the dashed line, the retrofit pays."
    else:
        factor = 1
        title, axis_title, threshold = "Is it better?", f"Fall in the {result.figure}", 0
        note = "To the right of the dashed line, the change is for the better."
    gains = [-factor * difference for difference in result.difference_percentiles]
    rows = [
        {"gain": gain, "probability": percent / 100}
        for gain, percent in zip(gains, PERCENTS, strict=True)
    ]
    x = marks.linear("gain", axis_title, format=".3~g")
    line = layer(
        {"type": "line", "color": BLUE},
        rows,
        x=x,
        y=marks.linear("probability", "Probability of at least that", [0, 1], format="~%"),
        order="probability",
        tooltip=marks.tooltip(gain=axis_title, probability="Probability"),
    )
    rule = layer({"type": "rule", "color": GREY, "strokeDash": [4, 4]}, [{"gain": threshold}], x=x)
    return marks.chart(title, [line, rule], note)

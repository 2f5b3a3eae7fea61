"""The charts of a loss, each for one design or for several side by side."""

from collections.abc import Mapping
from functools import partial

from fragilis.analyses.base import Charts
from fragilis.analyses.risk.charts import contribution_chart, hazard_chart
from fragilis.analyses.risk.loss.result import LossResult
from fragilis.charts import marks
from fragilis.charts.chart import Chart
from fragilis.charts.marks import layer
from fragilis.risk.frequency import Share


def loss_charts(result: LossResult) -> Charts:
    """List the charts of one `loss` job."""
    alone = {"Mean": result}
    shares = [
        Share(
            lower=each.lower,
            upper=each.upper,
            annual_frequency=each.expected_annual_loss,
            fraction=each.fraction,
        )
        for each in result.deaggregation
    ]
    charts: Charts = {
        "vulnerability": partial(vulnerability_chart, alone),
        "exceedance": partial(exceedance_chart, alone),
        "groups": partial(groups_chart, alone),
        "deaggregation": partial(contribution_chart, result.im, shares, "expected annual loss"),
    }
    if result.hazard:
        hazard = result.hazard
        charts["hazard"] = partial(hazard_chart, result.im, hazard.levels, hazard.annual_rates)
    return charts


def vulnerability_chart(designs: Mapping[str, LossResult]) -> Chart:
    """Draw the mean loss ratio against the IM, with its band. The designs share their IM."""
    rows = []
    for name, result in designs.items():
        curve = result.vulnerability
        for level, mean, lower, upper in zip(
            curve.levels, curve.mean, curve.lower, curve.upper, strict=True
        ):
            rows.append(
                {"name": name, "level": level, "mean": mean, "lower": lower, "upper": upper}
            )
    first = next(iter(designs.values()))
    levels = [level for result in designs.values() for level in result.vulnerability.levels]
    x = marks.logarithmic("level", marks.label(first.im), levels, 1)
    y = marks.linear("mean", "Mean loss, as a share of the value", format="~%")
    series = list(designs)
    band = layer(
        {"type": "area", "opacity": 0.18},
        rows,
        x=x,
        y=y | {"field": "lower"},
        y2="upper",
        color=marks.colour(series),
    )
    tooltip = marks.tooltip(level="Level", mean="Loss ratio")
    line = layer("line", rows, x=x, y=y, tooltip=tooltip, **marks.lines(series))
    note = f"The band is the {100 * first.confidence:g}% interval of the mean."
    return marks.chart("Vulnerability", [band, line], note)


def exceedance_chart(designs: Mapping[str, LossResult]) -> Chart:
    """Draw how often each loss is reached or exceeded, on logarithmic axes."""
    points = [
        (name, loss, frequency)
        for name, result in designs.items()
        for loss, frequency in zip(
            result.exceedance.losses, result.exceedance.annual_frequencies, strict=True
        )
        if frequency > 0
    ]
    line = layer(
        "line",
        [{"name": name, "loss": loss, "frequency": frequency} for name, loss, frequency in points],
        x=marks.logarithmic("loss", "Loss in one earthquake", [each[1] for each in points], 1),
        y=marks.logarithmic("frequency", "Frequency (per year)", [each[2] for each in points]),
        tooltip=marks.tooltip(loss="Loss", frequency="Annual frequency"),
        **marks.lines(list(designs)),
    )
    return marks.chart("How often each loss is reached or exceeded", [line])


def groups_chart(designs: Mapping[str, LossResult]) -> Chart:
    """Draw each group's part of the expected annual loss."""
    rows = [
        {"name": name, "group": group.name, "loss": group.expected_annual_loss}
        for name, result in designs.items()
        for group in result.groups
    ]
    bars = layer(
        "bar",
        rows,
        x=marks.linear("loss", "Expected annual loss"),
        y=marks.categories(rows, "group"),
        yOffset=marks.categories(rows),
        color=marks.colour(list(designs), legend=len(designs) > 1, symbol="square"),
        tooltip=marks.tooltip(loss="Expected annual loss"),
    )
    return marks.chart("Loss by group", [bars], rows=len(rows))

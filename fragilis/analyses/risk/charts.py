"""Charts of hazard, where the risk comes from, and a plant's components."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial

from fragilis.analyses.base import Charts
from fragilis.analyses.risk.published.components import PublishedComponent
from fragilis.charts import marks
from fragilis.charts.chart import Chart
from fragilis.charts.marks import BLUE, layer
from fragilis.risk.frequency import HazardCurve, Share
from fragilis.schema import Estimate, Quantity

_MOST_COMPONENTS = 30


def of_risk(
    im: Quantity | None, shares: Sequence[Share] | None, mean: HazardCurve | None
) -> Charts:
    charts: Charts = {}
    if im and shares:
        charts["deaggregation"] = partial(deaggregation, im, shares)
    if im and mean:
        charts["hazard"] = partial(hazard_chart, im, mean.levels, mean.annual_rates)
    return charts


def hazard_chart(im: Quantity, levels: Iterable[float], rates: Iterable[float]) -> Chart:
    rows = [{"level": level, "rate": rate} for level, rate in zip(levels, rates, strict=True)]
    x = marks.logarithmic("level", marks.label(im), [row["level"] for row in rows])
    y = marks.logarithmic("rate", "Rate of exceedance (per year)", [row["rate"] for row in rows])
    line, tip = {"type": "line", "color": BLUE}, marks.tooltip(level="Level", rate="Rate")
    return marks.chart("Hazard", [layer(line, rows, x=x, y=y, tooltip=tip)])


def deaggregation(im: Quantity, shares: Sequence[Share]) -> Chart:
    telling = [k for k, share in enumerate(shares) if share.fraction >= 0.002] or [0]
    rows = [
        {
            "name": f"{share.lower:.3g} to {share.upper:.3g}"
            if share.upper
            else f"over {share.lower:.3g}",
            "fraction": share.fraction,
            "frequency": share.annual_frequency,
        }
        for share in shares[telling[0] : telling[-1] + 1]
    ]
    bars = layer(
        {"type": "bar", "color": BLUE},
        rows,
        x=marks.linear("fraction", "Share of the annual frequency", format="~%"),
        y=marks.names(rows) | {"title": marks.label(im)},
        tooltip=marks.tooltip(name="Shaking", fraction="Share", frequency="Per year"),
    )
    return marks.chart("Risk by intensity", [bars], rows=len(rows))


def component_charts(components: Mapping[str, PublishedComponent]) -> list[Chart]:
    """The weakest on each IM, and those that fail most often."""
    groups: dict[tuple[str, str | None], list[marks.Part]] = {}
    often = []
    for name, component in components.items():
        if component.hclpf and component.median:
            row = {
                "name": name,
                "value": component.hclpf,
                "lower": component.hclpf,
                "upper": component.median,
            }
            groups.setdefault((component.im, component.unit), []).append(row)
        if component.annual_frequency:
            ends = {
                "lower": component.annual_frequency_lower or None,
                "upper": component.annual_frequency_upper,
            }
            often.append({"name": name, "value": component.annual_frequency, **ends})
    charts = [
        _leading(
            "Capacities", marks.label(Quantity(name=im, unit=unit)), rows, 1, "HCLPF to median."
        )
        for (im, unit), rows in groups.items()
    ]
    if often:
        axis = "Frequency of failure (per year)"
        charts.append(
            _leading("Annual frequencies", axis, often, -1, "Means, and their intervals.")
        )
    return charts


def _leading(title: str, axis: str, every: list[marks.Part], order: int, note: str) -> Chart:
    rows = sorted(every, key=lambda row: order * row["value"])[:_MOST_COMPONENTS]
    values = [row[key] or 0 for row in rows for key in ("lower", "value", "upper")]
    more = f"The leading {len(rows)} of {len(every):,}." if len(rows) < len(every) else ""
    layers = marks.ranges(rows, marks.logarithmic("value", axis, values))
    return marks.chart(title, layers, note, more, rows=len(rows))


def history_chart(frequencies: Sequence[Estimate]) -> Chart:
    """A plant's results, the oldest first."""
    rows = [{"result": k, **each.model_dump()} for k, each in enumerate(frequencies, 1)]
    rows = [row for row in rows if row["value"] > 0]
    ends = [row[end] or 0 for row in rows for end in ("value", "lower", "upper")]
    x = marks.linear("result", "Result, the newest last", [0.5, len(frequencies) + 0.5])
    x["axis"] |= {"values": [row["result"] for row in rows], "labelOverlap": True, "grid": False}
    y = marks.logarithmic("value", "Annual frequency", ends, 1.5)
    tip = marks.tooltip(value="Mean", lower="From", upper="To")
    bounded, rule = [row for row in rows if row["lower"]], {"type": "rule", "strokeWidth": 2}
    layers = [
        layer(marks.dots(opacity=1, size=60), rows, x=x, y=y, tooltip=tip),
        layer({"type": "line", "color": BLUE}, rows, x=x, y=y),
        layer(rule | {"color": BLUE}, bounded, x=x, y=y | {"field": "lower"}, y2="upper"),
    ]
    return marks.chart("How the risk has moved", layers, "The mean, on its interval.")

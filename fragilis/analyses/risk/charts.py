"""Charts of a hazard, of where the risk comes from, of components, and of a plant's history."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import partial

from fragilis.analyses.base import Charts
from fragilis.analyses.risk.published.components import PublishedComponent
from fragilis.charts import marks
from fragilis.charts.chart import Chart
from fragilis.charts.marks import BLUE, layer
from fragilis.risk.frequency import HazardCurve, Share
from fragilis.schema import Estimate, Quantity
from fragilis.tables.display import format_figure

_MAX_COMPONENTS = 30
_MIN_FRACTION_SHOWN = 0.002


def risk_charts(
    im: Quantity | None, shares: Sequence[Share] | None, hazard: HazardCurve | None
) -> Charts:
    """Return the charts of the risk by intensity (`deaggregation`) and of the `hazard` curve.

    One for which the result has no data is left out.
    """
    charts: Charts = {}
    if im and shares:
        charts["deaggregation"] = partial(contribution_chart, im, shares)
    if im and hazard:
        charts["hazard"] = partial(hazard_chart, im, hazard.levels, hazard.annual_rates)
    return charts


def hazard_chart(im: Quantity, levels: Iterable[float], rates: Iterable[float]) -> Chart:
    """Draw a hazard curve on logarithmic axes."""
    rows = [{"level": level, "rate": rate} for level, rate in zip(levels, rates, strict=True)]
    line = layer(
        {"type": "line", "color": BLUE},
        rows,
        x=marks.logarithmic("level", marks.label(im), [row["level"] for row in rows]),
        y=marks.logarithmic("rate", "Rate of exceedance (per year)", [row["rate"] for row in rows]),
        tooltip=marks.tooltip(level="Level", rate="Annual rate"),
    )
    return marks.chart("Hazard", [line])


def contribution_chart(
    im: Quantity, shares: Sequence[Share], figure: str = "annual frequency"
) -> Chart:
    """Draw each range of shaking's share of the risk, without the negligible ones at the ends."""
    visible = [k for k, share in enumerate(shares) if share.fraction >= _MIN_FRACTION_SHOWN] or [0]
    rows = [
        {
            "name": _range_name(share),
            "fraction": share.fraction,
            "frequency": share.annual_frequency,
        }
        for share in shares[visible[0] : visible[-1] + 1]
    ]
    bars = layer(
        {"type": "bar", "color": BLUE},
        rows,
        x=marks.linear("fraction", f"Share of the {figure}", format="~%"),
        y=marks.categories(rows) | {"title": marks.label(im)},
        tooltip=marks.tooltip(name="Shaking", fraction="Share", frequency=figure.capitalize()),
    )
    return marks.chart("Contribution by intensity", [bars], rows=len(rows))


def _range_name(share: Share) -> str:
    """Write a range of shaking for an axis."""
    lower = format_figure(share.lower)
    return f"{lower} to {format_figure(share.upper)}" if share.upper else f"over {lower}"


def component_charts(components: Mapping[str, PublishedComponent]) -> list[Chart]:
    """Draw the weakest components on each IM, and then those that fail most often."""
    capacities: dict[tuple[str, str | None], list[marks.Part]] = defaultdict(list)
    frequencies: list[marks.Part] = []
    for name, component in components.items():
        if component.hclpf and component.median:
            row = _range_row(name, component.hclpf, component.hclpf, component.median)
            capacities[component.im, component.unit].append(row)
        if component.annual_frequency:
            lower = component.annual_frequency_lower or None  # a logarithmic axis has no 0
            upper = component.annual_frequency_upper
            frequencies.append(_range_row(name, component.annual_frequency, lower, upper))

    charts = []
    for (im, unit), rows in capacities.items():
        rows.sort(key=lambda row: row["value"])
        axis_title = marks.label(Quantity(name=im, unit=unit))
        note = "Each line runs from the HCLPF to the median."
        charts.append(_ranking_chart("Capacities", axis_title, rows, note))
    if frequencies:
        frequencies.sort(key=lambda row: -row["value"])
        axis_title = "Frequency of failure (per year)"
        note = "Each dot is a mean, and its line is the interval."
        charts.append(_ranking_chart("Annual frequencies", axis_title, frequencies, note))
    return charts


def estimates_chart(title: str, axis_title: str, estimates: Mapping[str, Estimate]) -> Chart:
    """Draw some positive estimates by name, one below the other, on a logarithmic axis."""
    rows = [
        _range_row(name, each.value, each.lower or None, each.upper)
        for name, each in estimates.items()
        if each.value > 0
    ]
    return _ranking_chart(
        title, axis_title, rows, "Each dot is a mean, and its line is the interval."
    )


def _range_row(name: str, value: float, lower: float | None, upper: float | None) -> marks.Part:
    """Make one row of chart data: a named value, with the two ends of its interval."""
    return {"name": name, "value": value, "lower": lower, "upper": upper}


def _ranking_chart(title: str, axis_title: str, ranked: list[marks.Part], note: str) -> Chart:
    """Draw the first of some ranked rows, each as a dot on a line."""
    rows = ranked[:_MAX_COMPONENTS]
    values = [row[key] or 0 for row in rows for key in ("lower", "value", "upper")]
    layers = marks.ranges(rows, marks.logarithmic("value", axis_title, values))
    notes = [note]
    if len(rows) < len(ranked):
        notes.append(f"The leading {len(rows)} of {len(ranked):,} are shown.")
    return marks.chart(title, layers, *notes, rows=len(rows))


def history_chart(end_state: str, frequencies: Sequence[Estimate]) -> Chart:
    """Draw an end state's annual frequency in each of a plant's results, the oldest first."""
    rows = [
        {"result": number, **frequency.model_dump()}
        for number, frequency in enumerate(frequencies, 1)
        if frequency.value > 0
    ]
    x = marks.linear("result", "Result, the newest last", [0.5, len(frequencies) + 0.5])
    x["axis"] |= {"values": [row["result"] for row in rows], "labelOverlap": True, "grid": False}
    values = [row[key] or 0 for row in rows for key in ("value", "lower", "upper")]
    y = marks.logarithmic("value", "Annual frequency", values, 1.5)

    tooltip = marks.tooltip(value="Mean", lower="From", upper="To")
    dots = layer(marks.dots(opacity=1, size=60), rows, x=x, y=y, tooltip=tooltip)
    line = layer({"type": "line", "color": BLUE}, rows, x=x, y=y)
    intervals = layer(
        {"type": "rule", "strokeWidth": 2, "color": BLUE},
        [row for row in rows if row["lower"]],
        x=x,
        y=y | {"field": "lower"},
        y2="upper",
    )
    note = "Dots: the mean. Bars: its interval."
    return marks.chart(f"History of {end_state}", [dots, line, intervals], note)

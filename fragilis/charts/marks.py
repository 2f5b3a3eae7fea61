"""The parts of Vega-Lite that every chart is made of: axes, colours, layers and the theme.

A chart is a list of layers. A layer draws some rows of data with one mark, such as a line, and its
encodings say which field of a row goes on which axis, or sets the colour. The field `name` tells
the series apart.

A user's text goes only into data values and titles, never into a field's name or an expression.
"""

import math
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from fragilis._util.arrays import Ints
from fragilis._util.text import printable, shorten
from fragilis.charts.chart import Chart
from fragilis.schema import Quantity

Part = dict[str, Any]
"""A piece of Vega-Lite, such as a mark, an encoding, a layer or a row of data."""

# Okabe and Ito's colours, which the colour-blind tell apart. Dashes do the same in grey print.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
BLUE = COLOURS[0]
RED = COLOURS[1]
GREY = "#555555"
_DASHES = [[1, 0], [8, 3], [2, 2], [8, 3, 2, 3], [12, 4], [4, 4]]

PROBABILITY = "Probability of failure"
"""The title of an axis of probabilities."""

_MAX_POINTS = 2000
_MAX_LINEAR_RATIO = 20  # of the greatest value to the least
_NUMBER_FORMAT = ",.6~g"

# These sizes are in pixels.
_WIDTH = 520
_HEIGHT = 300
_ROW_HEIGHT = 26
_PADDING = 10

# These are in characters, on a narrow screen.
_LEGEND_WIDTH = 48
_LEGEND_SYMBOL_WIDTH = 5

# Vega looks some texts up in plain objects, and breaks on the names that every object has.
_JAVASCRIPT_PROPERTY = re.compile(
    r"constructor|__\w+__|to(?:Locale)?String|valueOf|hasOwnProperty|isPrototypeOf"
    r"|propertyIsEnumerable"
)
_THEME = {
    "aria": False,  # or each mark's description would be an expression built from the titles
    "font": "Liberation Sans, Arial, Helvetica, sans-serif",
    "view": {"stroke": None},
    "title": {"anchor": "start", "fontSize": 14, "subtitleColor": GREY, "offset": 10},
    "axis": {
        "labelFontSize": 11,
        "titleFontSize": 12,
        "titleFontWeight": "normal",
        "titlePadding": 8,
        "gridColor": "#e8e8e8",
        "labelLimit": 200,
    },
    "axisX": {"labelSeparation": 8},
    "legend": {"orient": "bottom", "labelFontSize": 12, "labelLimit": 260, "title": None},
}


def label(quantity: Quantity) -> str:
    """Write a quantity as the title of an axis, such as "PGA (g)"."""
    name = shorten(quantity.name)
    return f"{name} ({shorten(quantity.unit)})" if quantity.unit else name


def linear(field: str, title: str, domain: Sequence[float] | None = None, **axis: Any) -> Part:
    """Put a field on a linear axis.

    Args:
        field: The field of the rows.
        title: The title of the axis.
        domain: The two ends of the axis. By default they follow the data.
        **axis: Further properties of the Vega-Lite axis, such as `format`.
    """
    scale = {"domain": list(domain), "nice": False} if domain else {}
    style = {"tickCount": 6, "format": _NUMBER_FORMAT, **axis}
    return {"field": field, "type": "quantitative", "title": title, "scale": scale, "axis": style}


def logarithmic(field: str, title: str, values: Iterable[float], margin: float = 1.15) -> Part:
    """Put a field on a logarithmic axis, with ticks at round numbers.

    Args:
        field: The field of the rows.
        title: The title of the axis.
        values: What the axis must span. Only the positive and finite values count.
        margin: The factor by which the axis reaches beyond them at each end.
    """
    usable = [value for value in values if 0 < value < math.inf] or [1.0]
    low = max(min(usable) / margin, sys.float_info.min)
    high = min(float(max(usable)) * margin, sys.float_info.max)
    needs_exponents = low < 1e-4 or high > 1e6
    axis: Part = {"format": "~e" if needs_exponents else _NUMBER_FORMAT}
    ticks = _logarithmic_ticks(low, high)
    if len(ticks) > 1:
        axis["values"] = ticks
    scale = {"type": "log", "domain": [low, high], "nice": False}
    return linear(field, title) | {"scale": scale, "axis": axis}


def _logarithmic_ticks(low: float, high: float) -> list[float]:
    """List round numbers between two ends. The wider the range, the fewer are in each decade."""
    decades = math.log10(high) - math.log10(low)  # their ratio could overflow
    mantissas: tuple[float, ...]
    if decades > 3.2:
        mantissas = (1,)
    elif decades > 1:
        mantissas = (1, 2, 5)
    else:
        mantissas = (1, 1.5, 2, 3, 5, 7)
    first_exponent = math.floor(math.log10(low))
    last_exponent = math.ceil(math.log10(high))
    exponent_step = 1 + int(decades / 10)
    ticks = []
    for exponent in range(first_exponent, last_exponent + 1, exponent_step):
        # A product such as 3 · 10⁻¹ would miss the round number by a bit.
        ticks += [float(f"{mantissa}e{exponent}") for mantissa in mantissas]
    return [tick for tick in ticks if low <= tick <= high]


def suits_logarithmic_axis(values: Sequence[float]) -> bool:
    """Tell whether some values are all positive, and spread too widely for a linear axis."""
    return bool(values) and min(values) > 0 and max(values) > _MAX_LINEAR_RATIO * min(values)


def linear_or_logarithmic(field: str, title: str, values: Sequence[float]) -> Part:
    """Put a field on the axis that suits its values. A linear one need not start at 0."""
    if suits_logarithmic_axis(values):
        return logarithmic(field, title, values)
    return linear(field, title) | {"scale": {"zero": False}}


def categories(rows: Iterable[Part], field: str = "name") -> Part:
    """Make a chart axis for a text field, with a place for each value in the order of the rows."""
    order = list(dict.fromkeys(row[field] for row in rows))
    return {"field": field, "type": "nominal", "scale": {"domain": order}, "title": None}


def colour(series: Sequence[str], *, legend: bool = True, symbol: str = "stroke") -> Part:
    """Make the Vega-Lite encoding that gives each series its own colour.

    Args:
        series: The values of the field `name`, in the order of `COLOURS`.
        legend: Whether a legend names the series.
        symbol: The shape beside each name in the legend.
    """
    scale = {"domain": list(series), "range": COLOURS}
    style = {"symbolType": symbol, "symbolOpacity": 1, "columns": _legend_columns(series)}
    return {"field": "name", "type": "nominal", "scale": scale, "legend": style if legend else None}


def _legend_columns(series: Sequence[str]) -> int:
    """Count the columns of names that fit in a legend on a narrow screen."""
    longest = max(map(len, series), default=0)
    return max(1, _LEGEND_WIDTH // (longest + _LEGEND_SYMBOL_WIDTH))


def lines(series: Sequence[str]) -> Part:
    """Return the encodings that give each series of lines its own colour and dash."""
    by_colour = colour(series)
    by_dash = by_colour | {"scale": {"domain": list(series), "range": _DASHES}}
    return {"color": by_colour, "strokeDash": by_dash}


def tooltip(**titles: str) -> list[Part]:
    """Make a tooltip from the title of each field. All fields but `name` are numbers."""
    entries: list[Part] = []
    for field, title in titles.items():
        entry = {"field": field, "title": title}
        if field != "name":
            entry |= {"type": "quantitative", "format": ".3~g"}
        entries.append(entry)
    return entries


def layer(mark: str | Part, rows: Iterable[Mapping[str, Any]], **encoding: Any) -> Part:
    """Make a layer that draws some rows with one mark.

    Args:
        mark: The mark, or only its type, such as "line".
        rows: The data.
        **encoding: For each channel, such as `x`, its encoding or only the name of its field.
    """
    style = {"type": mark} if isinstance(mark, str) else mark
    channels = {
        channel: {"field": given} if isinstance(given, str) else given
        for channel, given in encoding.items()
    }
    return {"mark": style, "data": {"values": [dict(row) for row in rows]}, "encoding": channels}


def dots(**style: Any) -> Part:
    """Return the Vega-Lite mark for points, translucent and blue unless `style` says otherwise."""
    return {"type": "point", "filled": True, "size": 28, "color": BLUE, "opacity": 0.55, **style}


def ranges(rows: list[Part], x: Part) -> list[Part]:
    """Make the layers that show estimates with their intervals, one below the other.

    Args:
        rows: Each has a `name`, a `value` for its dot, and the `lower` and `upper` end of its line.
            A row in which an end is None has no line.
        x: The axis of the field `value`.
    """
    y = categories(rows)
    rule = {"type": "rule", "color": BLUE, "strokeWidth": 2, "clip": True}
    tip = tooltip(name="Name", value="Value", lower="From", upper="To")
    bounded = [row for row in rows if None not in (row["lower"], row["upper"])]
    return [
        layer(dots(opacity=1, size=70), rows, x=x, y=y, tooltip=tip),
        layer(rule, bounded, x=x | {"field": "lower"}, x2="upper", y=y),
    ]


def thin_rows(count: int, max_rows: int = _MAX_POINTS) -> tuple[Ints, str]:
    """Choose at most `max_rows` of `count` rows to draw, evenly spread.

    Returns:
        The positions of those rows, and a note for the chart, which is empty if all are drawn.
    """
    rows = np.linspace(0, count - 1, min(count, max_rows)).round().astype(int)
    note = f"{max_rows:,} of {count:,} are shown." if count > max_rows else ""
    return rows, note


def chart(title: str, layers: Sequence[Part], *notes: str, rows: int | None = None) -> Chart:
    """Put layers together as a chart in the common theme.

    Args:
        title: The heading, which is also the chart's description.
        layers: The layers, from the back to the front. Those without data are left out.
        *notes: The lines under the title. Empty ones are left out.
        rows: For a chart with names down its side, how many there are. It sets the height.
    """
    layers_with_data = [part for part in layers if part["data"]["values"]]
    spec = {
        "$schema": "https://vega.github.io/schema/vega-lite/v6.json",
        "description": title,
        "title": {"text": title, "subtitle": [note for note in notes if note]},
        "width": _WIDTH,
        "height": _HEIGHT if rows is None else max(rows, 1) * _ROW_HEIGHT + _PADDING,
        "background": "white",
        "padding": _PADDING,
        "layer": layers_with_data or layers[:1],
        "config": _THEME,
    }
    return Chart(_sanitise(spec))


def _sanitise(value: Any) -> Any:
    """Copy a piece of Vega-Lite without the numbers and texts that break JSON, XML or Vega."""
    if isinstance(value, dict):
        return {key: _sanitise(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_sanitise(inner) for inner in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, str):
        return f"{value} " if _JAVASCRIPT_PROPERTY.fullmatch(value) else printable(value)
    return value

"""What every chart is made of.

A user's text goes only into data values and titles, never into a field's name or an expression.
"""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from fragilis._util.arrays import Ints
from fragilis._util.text import printable, shorten
from fragilis.charts.chart import Chart
from fragilis.schema import Quantity

Part = dict[str, Any]

# Okabe and Ito's colours, which the colour-blind tell apart. Dashes do the same in grey print.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
BLUE, RED, GREY = COLOURS[0], COLOURS[1], "#555555"
PROBABILITY = "Probability of failure"
_DASHES = [[1, 0], [8, 3], [2, 2], [8, 3, 2, 3], [12, 4], [4, 4]]
_MOST_POINTS = 2000
# Vega looks some texts up in plain objects, and breaks on the names that every object has.
_INHERITED = re.compile(
    r"constructor|__\w+__|to(?:Locale)?String|valueOf|hasOwnProperty|isPrototypeOf"
    r"|propertyIsEnumerable"
)
_CONFIG = {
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
    name = shorten(quantity.name)
    return f"{name} ({shorten(quantity.unit)})" if quantity.unit else name


def linear(field: str, title: str, domain: Sequence[float] | None = None, **axis: Any) -> Part:
    scale = {"domain": list(domain), "nice": False} if domain else {}
    style = {"tickCount": 6, "format": ",.6~g", **axis}
    return {"field": field, "type": "quantitative", "title": title, "scale": scale, "axis": style}


def logarithmic(field: str, title: str, values: Iterable[float], margin: float = 1.15) -> Part:
    """Over those values, with ticks at round numbers."""
    known = [value for value in values if 0 < value < math.inf] or [1.0]
    low, high = min(known) / margin, max(known) * margin
    first, last = math.floor(math.log10(low)), math.ceil(math.log10(high))
    span = math.log10(high / low)
    steps = (1,) if span > 3.2 else (1, 2, 5) if span > 1 else (1, 1.5, 2, 3, 5, 7)
    every = (float(f"{s}e{p}") for p in range(first, last + 1, 1 + int(span / 10)) for s in steps)
    ticks = [tick for tick in every if low <= tick <= high]
    axis: Part = {"format": "~e" if low < 1e-4 or high > 1e6 else ",.6~g"}
    axis |= {"values": ticks} if len(ticks) > 1 else {}
    scale = {"type": "log", "domain": [low, high], "nice": False}
    return linear(field, title) | {"scale": scale, "axis": axis}


def fitting(field: str, title: str, values: Sequence[float]) -> Part:
    """Logarithmic if the values are positive and spread widely."""
    if values and min(values) > 0 and max(values) > 20 * min(values):
        return logarithmic(field, title, values)
    return linear(field, title) | {"scale": {"zero": False}}


def names(rows: Iterable[Part], field: str = "name") -> Part:
    """A line for each, in their order."""
    order = list(dict.fromkeys(row[field] for row in rows))
    return {"field": field, "type": "nominal", "scale": {"domain": order}, "title": None}


def colour(series: Sequence[str], *, legend: bool = True, symbol: str = "stroke") -> Part:
    scale = {"domain": list(series), "range": COLOURS}
    shown = {"symbolType": symbol, "symbolOpacity": 1, "columns": _columns(series)}
    return {"field": "name", "type": "nominal", "scale": scale, "legend": shown if legend else None}


def _columns(series: Sequence[str]) -> int:
    """As many as fit a narrow screen."""
    return max(1, 48 // (max(map(len, series), default=0) + 5))


def lines(series: Sequence[str]) -> Part:
    """The colour and the dash of each."""
    by_colour = colour(series)
    return {
        "color": by_colour,
        "strokeDash": by_colour | {"scale": {"domain": list(series), "range": _DASHES}},
    }


def tooltip(**titles: str) -> list[Part]:
    return [
        {"field": field, "title": title}
        | ({} if field == "name" else {"type": "quantitative", "format": ".3~g"})
        for field, title in titles.items()
    ]


def layer(mark: str | Part, rows: Iterable[Mapping[str, Any]], **encoding: Any) -> Part:
    style = {"type": mark} if isinstance(mark, str) else mark
    channels = {k: {"field": v} if isinstance(v, str) else v for k, v in encoding.items()}
    return {"mark": style, "data": {"values": [dict(row) for row in rows]}, "encoding": channels}


def dots(**style: Any) -> Part:
    return {"type": "point", "filled": True, "size": 28, "color": BLUE, "opacity": 0.55, **style}


def ranges(rows: list[Part], x: Part) -> list[Part]:
    """A dot at each row's `value`, on a line from its `lower` to its `upper`."""
    y, rule = names(rows), {"type": "rule", "color": BLUE, "strokeWidth": 2, "clip": True}
    tip = tooltip(name="Name", value="Value", lower="From", upper="To")
    bounded = [row for row in rows if None not in (row["lower"], row["upper"])]
    return [
        layer(dots(opacity=1, size=70), rows, x=x, y=y, tooltip=tip),
        layer(rule, bounded, x=x | {"field": "lower"}, x2="upper", y=y),
    ]


def thinned(count: int, most: int = _MOST_POINTS) -> tuple[Ints, str]:
    """Evenly spread rows, and what to say if they are not all."""
    rows = np.linspace(0, count - 1, min(count, most)).round().astype(int)
    return rows, f"{most:,} of {count:,} are shown." if count > most else ""


def chart(title: str, layers: Sequence[Part], *notes: str, rows: int | None = None) -> Chart:
    """`rows` sets the height, for a chart with a line of text for each."""
    spec = {
        "$schema": "https://vega.github.io/schema/vega-lite/v6.json",
        "description": title,
        "title": {"text": title, "subtitle": [note for note in notes if note]},
        "width": 520,
        "height": 300 if rows is None else max(rows, 1) * 26 + 10,
        "background": "white",
        "padding": 10,
        "layer": [part for part in layers if part["data"]["values"]] or layers[:1],
        "config": _CONFIG,
    }
    return Chart(_plain(spec))


def _plain(value: Any) -> Any:
    """As JSON and XML can hold it."""
    if isinstance(value, dict):
        return {key: _plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(inner) for inner in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, str):
        return f"{value} " if _INHERITED.fullmatch(value) else printable(value)
    return value

"""The columns of any table."""

import numpy as np

from fragilis._util.text import shorten
from fragilis.charts import marks
from fragilis.charts.chart import Chart
from fragilis.charts.marks import BLUE, layer
from fragilis.tables.table import Column


def scatter(across: Column, up: Column) -> Chart:
    usable = np.flatnonzero(np.isfinite(across.values) & np.isfinite(up.values))
    chosen, note = marks.thinned(usable.size)
    rows = [{"x": across.values[k], "y": up.values[k]} for k in usable[chosen]]
    axes = {
        field: marks.fitting(field, marks.label(column.quantity), [row[field] for row in rows])
        for field, column in (("x", across), ("y", up))
    }
    points = layer(marks.dots(), rows, tooltip=marks.tooltip(x="Across", y="Up"), **axes)
    return marks.chart(f"{shorten(up.name)} against {shorten(across.name)}", [points], note)


def histogram(column: Column) -> Chart:
    values = column.values[np.isfinite(column.values)]
    counts, edges = np.histogram(values, min(40, int(np.sqrt(values.size)) + 1))
    bars = layer(
        {"type": "rect", "color": BLUE, "stroke": "white"},
        [
            {"x": low, "end": high, "rows": int(count), "none": 0}
            for low, high, count in zip(edges, edges[1:], counts, strict=False)
        ],
        x=marks.linear("x", marks.label(column.quantity), [edges[0], edges[-1]]),
        x2="end",
        y=marks.linear("rows", "Rows"),
        y2="none",
    )
    return marks.chart("Histogram", [bars])

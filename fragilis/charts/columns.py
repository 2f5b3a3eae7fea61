"""Charts of the columns of any table."""

import numpy as np

from fragilis._util.text import shorten
from fragilis.charts import marks
from fragilis.charts.chart import Chart
from fragilis.charts.marks import BLUE, layer
from fragilis.tables.table import Column

_MAX_BINS = 40


def scatter(x_column: Column, y_column: Column) -> Chart:
    """Plot one column against another, in the rows where both are finite."""
    usable = np.flatnonzero(np.isfinite(x_column.values) & np.isfinite(y_column.values))
    shown, note = marks.thin_rows(usable.size)
    rows = [{"x": x_column.values[k], "y": y_column.values[k]} for k in usable[shown]]
    axes = {}
    for field, column in (("x", x_column), ("y", y_column)):
        values = [row[field] for row in rows]
        axes[field] = marks.linear_or_logarithmic(field, marks.label(column.quantity), values)
    points = layer(marks.dots(), rows, tooltip=marks.tooltip(x="x", y="y"), **axes)
    title = f"{shorten(y_column.name)} against {shorten(x_column.name)}"
    return marks.chart(title, [points], note)


def histogram(column: Column) -> Chart:
    """Draw the histogram of a column's finite values."""
    values = column.values[np.isfinite(column.values)]
    bin_count = min(_MAX_BINS, int(np.sqrt(values.size)) + 1)
    counts, edges = np.histogram(values, bin_count)
    rows = [
        {"x": low, "end": high, "rows": int(count), "none": 0}
        for low, high, count in zip(edges[:-1], edges[1:], counts, strict=True)
    ]
    bars = layer(
        {"type": "rect", "color": BLUE, "stroke": "white"},
        rows,
        x=marks.linear("x", marks.label(column.quantity), [edges[0], edges[-1]]),
        x2="end",
        y=marks.linear("rows", "Rows"),
        y2="none",
    )
    return marks.chart("Histogram", [bars])

"""The chart of a table's runs: each one's demand against its IM."""

from collections.abc import Mapping, Sequence

import numpy as np

from fragilis.analyses.curves.checks.status_flags import find_collapse_words, read_status_flags
from fragilis.charts import marks
from fragilis.charts.chart import Chart
from fragilis.charts.marks import GREY, RED, Part, layer
from fragilis.tables.table import Table

_DEMAND_MARGIN = 1.4  # leaves room for the thresholds' names, and for the collapses at the top


def cloud_chart(
    table: Table,
    im: str,
    demand: str,
    thresholds: Mapping[str, float],
    *,
    record: Sequence[str] = (),
    collapse: Sequence[str | None] = (None, None),
    collapse_above: float | None = None,
) -> Chart:
    """Draw the runs on logarithmic axes, with the thresholds, and the collapses along the top.

    Args:
        im: The name of the IM's column.
        demand: The name of the demand's column.
        record: The columns that name each run's record. If given, a line joins each record's runs.
        collapse: The column that flags collapses, and the one that flags the unconverged runs
            which count as collapses. Either may be None.
        collapse_above: The demand above which a run counts as a collapse.
    """
    im_column = table.column(im)
    demand_column = table.column(demand)
    levels = im_column.values
    collapsed = read_status_flags(table, *collapse) | find_collapse_words(demand_column)
    collapsed |= demand_column.values > (collapse_above or np.inf)
    row_numbers = (np.arange(len(table)) if table.rows is None else table.rows) + 1
    demands = np.where(collapsed, np.inf, demand_column.values)
    drawable = np.flatnonzero((levels > 0) & np.isfinite(levels) & (demands > 0))
    drawn, thinning_note = marks.thin_rows(drawable.size)
    names = _record_names(table, record)
    rows = [
        {"row": int(row_numbers[k]), "level": levels[k], "demand": demands[k], "name": names[k]}
        for k in drawable[drawn]
    ]

    x = marks.logarithmic("level", marks.label(im_column.quantity), [row["level"] for row in rows])
    y_values = [*thresholds.values(), *(row["demand"] for row in rows)]
    y = marks.logarithmic("demand", marks.label(demand_column.quantity), y_values, _DEMAND_MARGIN)
    top = y["scale"]["domain"][1]
    finite_rows = [row for row in rows if np.isfinite(row["demand"])]
    collapse_rows = [row | {"demand": top} for row in rows if np.isinf(row["demand"])]

    tooltip = marks.tooltip(row="Row", level="Level", demand="Demand")
    tooltip[0]["format"] = "d"  # the row's number is shown whole
    trace = {"type": "line", "color": GREY, "strokeWidth": 0.6, "opacity": 0.5}
    layers = [
        layer(marks.dots(color=GREY, opacity=0.45), finite_rows, x=x, y=y, tooltip=tooltip),
        layer(trace, finite_rows if record else [], x=x, y=y, detail="name"),
        layer(
            marks.dots(shape="triangle-up", color=RED, size=50),
            collapse_rows,
            x=x,
            y=y,
            tooltip=tooltip[:2],
        ),
        *_threshold_layers(thresholds, y),
    ]
    hidden_count = len(table) - drawable.size
    notes = [
        thinning_note,
        "Triangles: collapses." if collapse_rows else "",
        f"Rows without a positive IM and demand, not shown: {hidden_count:,}."
        if hidden_count
        else "",
    ]
    return marks.chart("The runs", layers, *notes)


def _record_names(table: Table, record: Sequence[str]) -> list[str]:
    """Name each row's record by its cells in those columns. Without any, the names are empty."""
    if not record:
        return [""] * len(table)
    labels = [table.column(name).labels() for name in record]
    return [", ".join(cells) for cells in zip(*labels, strict=True)]


def _threshold_layers(thresholds: Mapping[str, float], y: Part) -> list[Part]:
    """Draw a level line at each threshold, in its curve's colour and with its name."""
    rows = [{"name": name, "demand": value} for name, value in thresholds.items()]
    colour = marks.colour(list(thresholds), legend=False)
    text = {"type": "text", "align": "left", "dy": -7, "x": 5, "fontSize": 12, "limit": 250}
    return [
        layer({"type": "rule", "strokeWidth": 1.5}, rows, y=y, color=colour),
        layer(text, rows, y=y, text="name"),
    ]

"""Charts of accelerograms."""

from collections.abc import Callable

import numpy as np

from fragilis.analyses.base import Charts
from fragilis.charts import marks
from fragilis.charts.chart import Chart
from fragilis.charts.marks import BLUE, GREY, layer
from fragilis.measures.units import GRAVITY
from fragilis.motions.records import Record, Records
from fragilis.motions.spectra import response_spectrum

_PERIODS = np.geomspace(0.02, 10, 80)
_MOST_SPECTRA, _NAMED_SPECTRA = 30, 6
_STRETCHES = 800


def of_records(records: Callable[[], Records]) -> Charts:
    return {"spectra": lambda: spectra(records()), "history": lambda: history(records().records[0])}


def spectra(dataset: Records, damping: float = 0.05) -> Chart:
    chosen, note = marks.thinned(len(dataset.records), _MOST_SPECTRA)
    records = [dataset.records[k] for k in chosen]
    values = [
        response_spectrum(r.acceleration[None], r.dt, _PERIODS, damping) / GRAVITY for r in records
    ]
    rows = [
        {"name": record.name, "period": period, "sa": sa}
        for record, ordinates in zip(records, values, strict=True)
        for period, sa in zip(_PERIODS, ordinates, strict=True)
        if sa > 0
    ]
    axes = {
        "x": marks.logarithmic("period", "Period (s)", _PERIODS, 1),
        "y": marks.logarithmic("sa", "Spectral acceleration (g)", np.ravel(values)),
    }
    tip = marks.tooltip(name="Record", period="Period", sa="SA")
    if len(records) <= _NAMED_SPECTRA:
        series = marks.lines([record.name for record in records])
        layers = [layer("line", rows, tooltip=tip, **axes, **series)]
    else:
        middle = zip(_PERIODS, np.median(values, axis=0), strict=True)
        median = [{"period": period, "sa": sa} for period, sa in middle if sa > 0]
        faint = {"type": "line", "color": GREY, "strokeWidth": 0.7, "opacity": 0.5}
        layers = [
            layer(faint, rows, detail="name", tooltip=tip, **axes),
            layer({"type": "line", "color": BLUE, "strokeWidth": 2.5}, median, **axes),
        ]
        note += " Blue: their median."
    return marks.chart("Response spectra", layers, f"Damping: {100 * damping:g}%. {note.strip()}")


def history(record: Record) -> Chart:
    """Each stretch's least and greatest point, so that no peak is lost."""
    values = record.acceleration / GRAVITY
    stretches = np.array_split(np.arange(values.size), min(_STRETCHES, values.size))
    peaks = {
        int(stretch[pick(values[stretch])])
        for stretch in stretches
        for pick in (np.argmin, np.argmax)
    }
    line = layer(
        {"type": "line", "color": BLUE, "strokeWidth": 0.8},
        [{"time": k * record.dt, "acceleration": values[k]} for k in sorted(peaks)],
        x=marks.linear("time", "Time (s)", [0, values.size * record.dt]),
        y=marks.linear("acceleration", "Acceleration (g)"),
    )
    return marks.chart("Accelerogram", [line], record.name)

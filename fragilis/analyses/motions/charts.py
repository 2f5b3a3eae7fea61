"""Charts of accelerograms: their response spectra and their time histories."""

from collections.abc import Callable

import numpy as np

from fragilis._util.arrays import Floats
from fragilis.analyses.base import Charts
from fragilis.charts import marks
from fragilis.charts.chart import Chart
from fragilis.charts.marks import BLUE, GREY, Part, layer
from fragilis.measures.units import GRAVITY
from fragilis.motions.records import Record, Records
from fragilis.motions.spectra import response_spectrum

_PERIODS = np.geomspace(0.02, 10, 80)
_MAX_SPECTRA = 30
_MAX_SPECTRA_IN_LEGEND = 6
_MAX_TIME_WINDOWS = 800


def of_records(load_records: Callable[[], Records]) -> Charts:
    """List the charts of a set of records, which is loaded only when a chart is drawn."""
    return {
        "spectra": lambda: spectra_chart(load_records()),
        "history": lambda: history_chart(load_records().records[0]),
    }


def spectra_chart(dataset: Records, damping: float = 0.05) -> Chart:
    """Draw the records' response spectra. Many are drawn faintly, under their median."""
    shown, note = marks.thin_rows(len(dataset.records), _MAX_SPECTRA)
    records = [dataset.records[k] for k in shown]
    spectra = [
        response_spectrum(record.acceleration[None], record.dt, _PERIODS, damping) / GRAVITY
        for record in records
    ]
    rows = []
    for record, spectrum in zip(records, spectra, strict=True):
        rows += [{"name": record.name, **point} for point in _spectrum_points(spectrum)]
    axes = {
        "x": marks.logarithmic("period", "Period (s)", _PERIODS, margin=1),
        "y": marks.logarithmic("sa", "Spectral acceleration (g)", np.ravel(spectra)),
    }
    tip = marks.tooltip(name="Record", period="Period", sa="SA")
    if len(records) <= _MAX_SPECTRA_IN_LEGEND:
        series = marks.lines([record.name for record in records])
        layers = [layer("line", rows, tooltip=tip, **axes, **series)]
    else:
        median = _spectrum_points(np.median(spectra, axis=0))
        faint = {"type": "line", "color": GREY, "strokeWidth": 0.7, "opacity": 0.5}
        layers = [
            layer(faint, rows, detail="name", tooltip=tip, **axes),
            layer({"type": "line", "color": BLUE, "strokeWidth": 2.5}, median, **axes),
        ]
        note += " Blue: their median."
    return marks.chart("Response spectra", layers, f"Damping: {100 * damping:g}%. {note.strip()}")


def _spectrum_points(spectrum: Floats) -> list[Part]:
    """List the points of a spectrum that a logarithmic axis can show."""
    points = zip(_PERIODS, spectrum, strict=True)
    return [{"period": period, "sa": sa} for period, sa in points if sa > 0]


def history_chart(record: Record) -> Chart:
    """Draw an accelerogram through the extremes of each short window, so that no peak is lost."""
    values = record.acceleration / GRAVITY
    peaks = set()
    for window in np.array_split(np.arange(values.size), min(_MAX_TIME_WINDOWS, values.size)):
        peaks.add(int(window[values[window].argmin()]))
        peaks.add(int(window[values[window].argmax()]))
    line = layer(
        {"type": "line", "color": BLUE, "strokeWidth": 0.8},
        [{"time": k * record.dt, "acceleration": values[k]} for k in sorted(peaks)],
        x=marks.linear("time", "Time (s)", [0, values.size * record.dt]),
        y=marks.linear("acceleration", "Acceleration (g)"),
    )
    return marks.chart("Accelerogram", [line], record.name)

"""The chart of the chosen spectra over their target."""

from functools import partial

import numpy as np

from fragilis.analyses.base import Charts
from fragilis.analyses.motions.record_selection.result import LevelSelection, RecordSelectionResult
from fragilis.charts import marks
from fragilis.charts.chart import Chart
from fragilis.charts.marks import layer

_MAX_SPECTRA_DRAWN = 60
_SERIES = ["Chosen records", "Target"]


def selection_charts(result: RecordSelectionResult) -> Charts:
    """List a chart for each level, named as `0.4 g`."""
    return {
        f"{each.level:.10g} g": partial(_level_chart, result.im.name, each)
        for each in result.selections
    }


def _level_chart(im: str, selection: LevelSelection) -> Chart:
    """Draw each record's spectrum, and the median with ±2σ of the records and of the target."""
    periods = selection.periods
    drawn, thinning_note = marks.thin_rows(len(selection.records), _MAX_SPECTRA_DRAWN)
    spectra = [selection.records[k] for k in drawn]
    record_rows = [
        {"name": record.record, "period": period, "sa": sa}
        for record in spectra
        for period, sa in zip(periods, record.spectrum, strict=True)
    ]
    distributions = [
        (selection.median, selection.sigma),
        (selection.target_median, selection.target_sigma),
    ]
    summary_rows = []
    values = [sa for record in spectra for sa in record.spectrum]
    for name, (median, sigma) in zip(_SERIES, distributions, strict=True):
        for score in (-2, 0, 2):
            line = median * np.exp(score * np.array(sigma))
            values += line.tolist()
            summary_rows += [
                {"name": name, "score": score, "period": period, "sa": sa}
                for period, sa in zip(periods, line, strict=True)
            ]
    x = marks.logarithmic("period", "Period (s)", periods, 1)
    y = marks.logarithmic("sa", "Spectral acceleration (g)", values)
    tooltip = marks.tooltip(name="Record", period="Period", sa="SA")
    faint = {"type": "line", "color": "#bbbbbb", "strokeWidth": 0.7}
    layers = [
        layer(faint, record_rows, x=x, y=y, detail="name", tooltip=tooltip),
        layer("line", summary_rows, x=x, y=y, detail="score", **marks.lines(_SERIES)),
    ]
    note = "The coloured lines are the median, and two standard deviations to each side."
    return marks.chart(f"Records for {im} = {selection.level:g} g", layers, note, thinning_note)
